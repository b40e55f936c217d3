import type { AccessTokens } from "../identity/access-tokens.ts";
import { DEFAULT_SCOPES, SCOPES } from "../identity/scopes.ts";
import type { Site } from "../platform/site.ts";
import { AUTH_METHODS, GRANT_TYPES } from "./clients.ts";

/** RFC 8414. */
export async function serverMetadata({
  site: { url },
}: {
  site: Site;
}): Promise<Response> {
  return Response.json({
    issuer: url,
    authorization_endpoint: `${url}/oauth2/authorize`,
    token_endpoint: `${url}/oauth2/token`,
    registration_endpoint: `${url}/oauth2/register`,
    jwks_uri: `${url}/.well-known/jwks`,
    scopes_supported: SCOPES,
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: GRANT_TYPES,
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    code_challenge_methods_supported: ["S256"],
    authorization_response_iss_parameter_supported: true,
    // No ID tokens are issued, but clients that read this document under its
    // OpenID name reject it without these two.
    subject_types_supported: ["public"],
    id_token_signing_alg_values_supported: ["ES384"],
  });
}

/** RFC 9728. Clients ask for every scope listed here, so it has the everyday ones. */
export async function resourceMetadata(
  { site }: { site: Site },
  request: Request,
): Promise<Response> {
  return Response.json({
    resource: `${site.urlAsSeenBy(request)}/mcp`,
    resource_name: "starlogz",
    authorization_servers: [site.url],
    scopes_supported: DEFAULT_SCOPES,
    bearer_methods_supported: ["header"],
  });
}

export async function keySet({
  tokens,
}: {
  tokens: AccessTokens;
}): Promise<Response> {
  return Response.json(
    { keys: await tokens.publicKeys() },
    { headers: { "cache-control": "public, max-age=86400" } },
  );
}
