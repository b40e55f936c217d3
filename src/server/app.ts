import { Elysia } from "elysia";
import { openAccessTokens } from "../identity/access-tokens.ts";
import { createAuthenticator } from "../identity/authenticator.ts";
import type { SigningKey } from "../identity/signing-key.ts";
import { mcpRoutes } from "../mcp/routes.ts";
import { oauthRoutes } from "../oauth/routes.ts";
import type { Database } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { errorInit } from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import type { Site } from "../platform/site.ts";
import { webRoutes } from "../web/routes.ts";
import { openVisitors } from "../web/visitors.ts";
import { createFrontDoor } from "./front-door.ts";
import { healthRoutes } from "./health.ts";
import { OPERATIONS } from "./operations.ts";
import type { Settings } from "./settings.ts";

export interface AppParts {
  settings: Settings;
  site: Site;
  db: Database;
  key: SigningKey;
  log: Logger;
}

/** Wires the services to the routes. */
export async function createApp(parts: AppParts): Promise<Handler> {
  const { settings, site, db, key, log } = parts;
  const tokens = await openAccessTokens(db, key, site);
  const door = createFrontDoor(settings, log);
  const services = {
    ...settings,
    db,
    site,
    log,
    tokens,
    authenticator: createAuthenticator(db, tokens),
    visitors: await openVisitors(db, site),
    exchangeOf: door.exchangeOf,
  };

  const app = new Elysia()
    .onError(({ code, error: thrown }) => {
      const error =
        code === "NOT_FOUND"
          ? new AppError(
              "not_found",
              `Nothing is here. MCP is at ${site.mcpUrl}.`,
            )
          : publicError(thrown, log);
      return Response.json(
        { error: error.code, error_description: error.message },
        errorInit(error),
      );
    })
    .use(healthRoutes(db))
    .use(webRoutes(services))
    .use(oauthRoutes(services))
    .use(
      mcpRoutes({
        ...services,
        operations: OPERATIONS,
        contextFor: (caller) => ({ caller, db }),
      }),
    );

  return door.guard(async (request) => app.fetch(request));
}
