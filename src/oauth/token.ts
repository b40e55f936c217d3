import {
  type AccessTokens,
  LONG_TOKEN_SECONDS,
  TOKEN_SECONDS,
} from "../identity/credentials/access-tokens.ts";
import type { Authorization } from "../identity/credentials/authorizations.ts";
import type { GitHubGrants } from "../identity/providers/github-grants.ts";
import { knownScopes, readScopeFor } from "../identity/scopes.ts";
import type { Site } from "../platform/site.ts";
import {
  authenticateClient,
  type ClientAuthOptions,
} from "./client-authentication.ts";
import { type Client, GRANT_TYPES } from "./clients.ts";
import { redeemCode } from "./codes.ts";
import { invalidGrant, OAuthError } from "./errors.ts";
import { optional, readParameters, required } from "./parameters.ts";
import {
  issueRefreshToken,
  refreshTokenOwner,
  rotateRefreshToken,
} from "./refresh-tokens.ts";
import { checkResource } from "./resource.ts";
import { endAuthorization, type RevocationOptions } from "./revocation.ts";

export interface TokenOptions extends ClientAuthOptions, RevocationOptions {
  db: RevocationOptions["db"];
  site: Site;
  hasDatabases: boolean;
  tokens: AccessTokens;
  grants: GitHubGrants | undefined;
  refreshGraceSeconds: number;
}

interface Granted {
  access_token: string;
  token_type: "Bearer";
  expires_in: number;
  scope: string;
  refresh_token?: string;
}

type Grant = (
  options: TokenOptions,
  request: Request,
  client: Client,
  parameters: URLSearchParams,
) => Promise<Granted>;

export async function token(
  options: TokenOptions,
  request: Request,
): Promise<Response> {
  const parameters = await readParameters(request);
  const grantType = GRANT_TYPES.find(
    (type) => type === required(parameters, "grant_type"),
  );
  if (!grantType) {
    throw new OAuthError(
      "unsupported_grant_type",
      `grant_type must be ${GRANT_TYPES.join(" or ")}.`,
    );
  }

  const client = await authenticateClient(options, request, parameters);
  checkResource(parameters, options);
  const grant = grantType === "refresh_token" ? refresh : exchangeCode;
  return Response.json(await grant(options, request, client, parameters));
}

async function accessToken(
  { tokens }: TokenOptions,
  authorization: Authorization,
  seconds: number,
): Promise<Granted> {
  return {
    access_token: await tokens.issue(authorization, seconds),
    token_type: "Bearer",
    expires_in: seconds,
    scope: authorization.scopes.join(" "),
  };
}

const exchangeCode: Grant = async (options, request, client, parameters) => {
  const { authorization, wasUsed } = await redeemCode(
    options.db,
    client,
    parameters,
  );
  if (wasUsed) {
    // RFC 6749 §4.1.2: a code used twice was stolen, so its tokens end too.
    await endAuthorization(options, request, authorization.id, "code_reused");
    throw invalidGrant("The code was already used.");
  }

  if (!client.grantTypes.includes("refresh_token")) {
    return accessToken(options, authorization, LONG_TOKEN_SECONDS);
  }
  return {
    ...(await accessToken(options, authorization, TOKEN_SECONDS)),
    refresh_token: await issueRefreshToken(options.db, authorization.id),
  };
};

const refresh: Grant = async (options, request, client, parameters) => {
  const { db, grants, refreshGraceSeconds } = options;
  const presented = required(parameters, "refresh_token");
  const findOwner = async (): Promise<Authorization> => {
    const owner = await refreshTokenOwner(db, presented);
    if (owner?.clientId === client.id) return owner;
    throw invalidGrant("The refresh token is unknown, expired or revoked.");
  };

  if (grants) await grants.checkUser((await findOwner()).userId);
  const owner = await findOwner();

  // `scope` may narrow this one access token. It never widens anything.
  const asked = knownScopes(optional(parameters, "scope")?.split(" ") ?? []);
  const scopes = owner.scopes.filter(
    (scope) =>
      asked.length === 0 ||
      asked.some((one) => scope === one || scope === readScopeFor(one)),
  );

  // Rotating comes last. After a failure the client tries its old token again,
  // and past the grace period that would count as theft.
  const granted = await accessToken(
    options,
    { ...owner, scopes },
    TOKEN_SECONDS,
  );
  const refreshToken = await rotateRefreshToken(
    db,
    owner.id,
    presented,
    refreshGraceSeconds,
  );
  if (!refreshToken) {
    // RFC 9700 §4.14.2: either the client or a thief has the successor.
    await endAuthorization(options, request, owner.id, "refresh_token_reused");
    throw invalidGrant("The refresh token was already used. Sign in again.");
  }

  return { ...granted, refresh_token: refreshToken };
};
