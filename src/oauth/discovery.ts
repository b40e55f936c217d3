import { PUBLIC_KEY_ALGORITHMS } from "../identity/credentials/outside-tokens.ts";
import { publishedKeys } from "../identity/credentials/published-keys.ts";
import {
  DATABASE_SCOPES,
  DEFAULT_SCOPES,
  offeredScopes,
} from "../identity/scopes.ts";
import type { Queryable } from "../platform/database.ts";
import type { Site } from "../platform/site.ts";
import { AUTH_METHODS, GRANT_TYPES } from "./clients.ts";

export interface DiscoveryOptions {
  db: Queryable;
  site: Site;
  sendsIss: boolean;
  hasDatabases: boolean;
  trustedIssuer: string | undefined;
}

/** RFC 8414. */
export async function serverMetadata({
  site: { url },
  sendsIss,
  hasDatabases,
}: DiscoveryOptions): Promise<Response> {
  return Response.json({
    issuer: url,
    authorization_endpoint: `${url}/oauth2/authorize`,
    token_endpoint: `${url}/oauth2/token`,
    registration_endpoint: `${url}/oauth2/register`,
    revocation_endpoint: `${url}/oauth2/revoke`,
    jwks_uri: `${url}/.well-known/jwks`,
    scopes_supported: offeredScopes(hasDatabases),
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: GRANT_TYPES,
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    token_endpoint_auth_signing_alg_values_supported: PUBLIC_KEY_ALGORITHMS,
    revocation_endpoint_auth_methods_supported: AUTH_METHODS,
    revocation_endpoint_auth_signing_alg_values_supported:
      PUBLIC_KEY_ALGORITHMS,
    client_id_metadata_document_supported: true,
    code_challenge_methods_supported: ["S256"],
    authorization_response_iss_parameter_supported: sendsIss,
    // No ID tokens are issued, but clients that read this document under its
    // OpenID name reject it without these two.
    subject_types_supported: ["public"],
    id_token_signing_alg_values_supported: ["ES384"],
  });
}

/** RFC 9728. Clients ask for every scope listed here, so it has the everyday ones. */
export async function resourceMetadata(
  { site, trustedIssuer }: DiscoveryOptions,
  request: Request,
): Promise<Response> {
  const isDatabases = /\/databases\/?$/.test(new URL(request.url).pathname);
  return Response.json({
    resource: `${site.urlAsSeenBy(request)}/mcp${isDatabases ? "/databases" : ""}`,
    resource_name: isDatabases ? "starlogz databases" : "starlogz",
    // Clients use the first.
    authorization_servers: trustedIssuer
      ? [trustedIssuer, site.url]
      : [site.url],
    scopes_supported: isDatabases ? DATABASE_SCOPES : DEFAULT_SCOPES,
    bearer_methods_supported: ["header"],
  });
}

export async function keySet({ db }: DiscoveryOptions): Promise<Response> {
  return Response.json(
    { keys: await publishedKeys(db) },
    { headers: { "cache-control": "public, max-age=86400" } },
  );
}
