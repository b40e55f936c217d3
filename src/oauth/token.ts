import {
  type AccessTokens,
  LONG_TOKEN_SECONDS,
} from "../identity/access-tokens.ts";
import type { Authenticator } from "../identity/authenticator.ts";
import type { Database } from "../platform/database.ts";
import type { Site } from "../platform/site.ts";
import { authenticateClient } from "./client-authentication.ts";
import { GRANT_TYPES } from "./clients.ts";
import { redeemCode } from "./codes.ts";
import { OAuthError } from "./errors.ts";
import { readParameters, required } from "./parameters.ts";
import { checkResource } from "./resource.ts";

export interface TokenOptions {
  db: Database;
  site: Site;
  tokens: AccessTokens;
  authenticator: Authenticator;
}

export async function token(
  options: TokenOptions,
  request: Request,
): Promise<Response> {
  const parameters = await readParameters(request);
  if (required(parameters, "grant_type") !== "authorization_code") {
    throw new OAuthError(
      "unsupported_grant_type",
      `grant_type must be ${GRANT_TYPES.join(" or ")}.`,
    );
  }

  const client = await authenticateClient(options.db, request, parameters);
  checkResource(parameters, options.site);
  const authorization = await redeemCode(options, client, parameters);

  return Response.json({
    access_token: await options.tokens.issue(authorization, LONG_TOKEN_SECONDS),
    token_type: "Bearer",
    expires_in: LONG_TOKEN_SECONDS,
    scope: authorization.scopes.join(" "),
  });
}
