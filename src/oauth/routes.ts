import { type AnyElysia, Elysia } from "elysia";
import { allowOrigin, preflight } from "../platform/cors.ts";
import type { Logger } from "../platform/log.ts";
import { asPage } from "../web/page.ts";
import { type AuthorizeOptions, authorize, decide } from "./authorize.ts";
import {
  type DiscoveryOptions,
  keySet,
  resourceMetadata,
  serverMetadata,
} from "./discovery.ts";
import { errorResponse } from "./errors.ts";
import { register } from "./register.ts";
import { logout, revoke } from "./revocation.ts";
import { type TokenOptions, token } from "./token.ts";

export interface OAuthOptions
  extends AuthorizeOptions,
    TokenOptions,
    Omit<DiscoveryOptions, "db"> {
  log: Logger;
}

type Endpoint = (options: OAuthOptions, request: Request) => Promise<Response>;

type Served = ["GET" | "POST", string, Endpoint];

/** Called by programs. None reads a cookie, so any page may call them too. */
const ENDPOINTS: Served[] = [
  ["GET", "/.well-known/oauth-authorization-server", serverMetadata],
  ["GET", "/.well-known/openid-configuration", serverMetadata],
  ["GET", "/.well-known/oauth-protected-resource", resourceMetadata],
  ["GET", "/.well-known/oauth-protected-resource/mcp", resourceMetadata],
  ["GET", "/.well-known/jwks", keySet],
  ["GET", "/.well-known/jwks.json", keySet],
  ["POST", "/oauth2/register", register],
  ["POST", "/oauth2/token", token],
  ["POST", "/oauth2/revoke", revoke],
  ["POST", "/auth/logout", logout],
];

const WITH_DATABASES: Served[] = [
  ...ENDPOINTS,
  [
    "GET",
    "/.well-known/oauth-protected-resource/mcp/databases",
    resourceMetadata,
  ],
];

export function oauthRoutes(options: OAuthOptions): AnyElysia {
  const page = asPage(options);
  const raw = { parse: "none" } as const;
  const app = new Elysia()
    .get("/oauth2/authorize", page(authorize))
    .post("/oauth2/consent", page(decide), raw);

  async function call(endpoint: Endpoint, request: Request): Promise<Response> {
    const response = await endpoint(options, request).catch((error) =>
      errorResponse(error, options.log),
    );
    if (request.method === "POST") {
      response.headers.set("cache-control", "no-store");
    }
    return allowOrigin(response, "*");
  }

  for (const [method, path, endpoint] of options.hasDatabases
    ? WITH_DATABASES
    : ENDPOINTS) {
    app.route(method, path, ({ request }) => call(endpoint, request), raw);
    app.options(path, ({ request }) =>
      allowOrigin(preflight(request, method), "*"),
    );
  }
  return app;
}
