import { Elysia } from "elysia";
import { apiRoutes } from "../api/routes.ts";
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
  const { db, site, log } = services;
  const nothingHere = `Nothing is here. MCP is at ${site.mcpUrl}.`;

  const app = new Elysia()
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
    .use(apiRoutes({ ...services, operations: OPERATIONS }))
    .use(mcpRoutes({ ...services, operations: TOOLS }));

  return frontDoor(services, async (request) => app.fetch(request));
}
