import { Elysia } from "elysia";
import { apiRoutes } from "../api/routes.ts";
import type { DatabasesModule } from "../databases/module.ts";
import type { Operation } from "../identity/operation.ts";
import { MEMORY } from "../mcp/endpoint.ts";
import { mcpRoutes } from "../mcp/routes.ts";
import { oauthRoutes } from "../oauth/routes.ts";
import { AppError } from "../platform/errors.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import { webRoutes } from "../web/routes.ts";
import { frontDoor, refuse } from "./front-door.ts";
import { healthRoutes } from "./health.ts";
import { OPERATIONS, TOOLS } from "./operations.ts";
import type { Services } from "./services.ts";

const DATABASE_PATHS =
  /^\/(mcp\/databases|api\/(workspaces|blueprints|tenants|deployments|admin|regions|quotas|proxy-\w+))(\/|$)/;

export function createApp(
  services: Services,
  databases: DatabasesModule | undefined,
): Handler {
  const { db, site, log, telemetry } = services;
  const nothingAt = ({ url }: Request): AppError =>
    new AppError(
      "not_found",
      !databases && DATABASE_PATHS.test(new URL(url).pathname)
        ? "Tenant databases are off on this server. Its operator can start it with --databases."
        : `Nothing is here. MCP is at ${site.mcpUrl}.`,
    );

  const traced = (op: Operation): Operation =>
    telemetry
      ? {
          ...op,
          call: (context, args) =>
            telemetry.operation(op.name, () => op.call(context, args)),
        }
      : op;

  const app = new Elysia()
    .onTransform(({ request, route }) => {
      services.exchangeOf(request).route = route;
    })
    .onError(({ code, error, request }) =>
      refuse(request, code === "NOT_FOUND" ? nothingAt(request) : error, log),
    )
    .use(healthRoutes(db))
    .use(webRoutes(services))
    .use(oauthRoutes(services))
    .use(
      apiRoutes({
        ...services,
        operations: (databases?.extend(OPERATIONS) ?? OPERATIONS).map(traced),
        publicEndpoints: databases?.publicEndpoints ?? [],
      }),
    )
    .use(
      mcpRoutes({
        ...services,
        endpoint: MEMORY,
        operations: TOOLS.map(traced),
      }),
    );
  if (databases) {
    const { endpoint, tools } = databases;
    app.use(
      mcpRoutes({ ...services, endpoint, operations: tools.map(traced) }),
    );
  }

  return frontDoor(services, async (request) => app.fetch(request));
}
