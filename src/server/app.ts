import { Elysia } from "elysia";
import { apiRoutes } from "../api/routes.ts";
import type { Operation } from "../identity/operation.ts";
import { mcpRoutes } from "../mcp/routes.ts";
import { oauthRoutes } from "../oauth/routes.ts";
import { AppError } from "../platform/errors.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import { webRoutes } from "../web/routes.ts";
import { frontDoor, refuse } from "./front-door.ts";
import { healthRoutes } from "./health.ts";
import { OPERATIONS, TOOLS } from "./operations.ts";
import type { Services } from "./services.ts";

export function createApp(services: Services): Handler {
  const { db, site, log, telemetry } = services;
  const nothingHere = `Nothing is here. MCP is at ${site.mcpUrl}.`;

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
      refuse(
        request,
        code === "NOT_FOUND" ? new AppError("not_found", nothingHere) : error,
        log,
      ),
    )
    .use(healthRoutes(db))
    .use(webRoutes(services))
    .use(oauthRoutes(services))
    .use(apiRoutes({ ...services, operations: OPERATIONS.map(traced) }))
    .use(mcpRoutes({ ...services, operations: TOOLS.map(traced) }));

  return frontDoor(services, async (request) => app.fetch(request));
}
