import { revokeApiKey } from "../identity/credentials/api-keys.ts";
import type { Authenticator } from "../identity/credentials/authenticator.ts";
import {
  type RevocationReason,
  revokeAuthorization,
} from "../identity/credentials/authorizations.ts";
import { spendToken } from "../identity/credentials/outside-tokens.ts";
import type { Database } from "../platform/database.ts";
import { AppError, isAppError } from "../platform/errors.ts";
import { bearerToken, type ExchangeOf } from "../platform/http.ts";
import {
  authenticateClient,
  type ClientAuthOptions,
} from "./client-authentication.ts";
import { readParameters, required } from "./parameters.ts";
import { REFRESH_PREFIX, refreshTokenOwner } from "./refresh-tokens.ts";

export interface RevocationOptions {
  db: Database;
  authenticator: Authenticator;
  exchangeOf: ExchangeOf;
}

export async function endAuthorization(
  { db, authenticator, exchangeOf }: RevocationOptions,
  request: Request,
  id: string,
  reason: RevocationReason,
): Promise<void> {
  await revokeAuthorization(db, exchangeOf(request), id, reason);
  authenticator.recheckAll();
}

/** RFC 7009. Either token ends both. Any other token gets the same answer, and stays. */
export async function revoke(
  options: RevocationOptions & ClientAuthOptions,
  request: Request,
): Promise<Response> {
  const parameters = await readParameters(request);
  const client = await authenticateClient(options, request, parameters);

  const owner = await ownerOf(options, required(parameters, "token"));
  if (owner?.clientId === client.id) {
    await endAuthorization(options, request, owner.id, "client_request");
  }
  return Response.json({});
}

async function ownerOf(
  { db, authenticator }: RevocationOptions,
  token: string,
): Promise<{ id: string; clientId: string | null } | undefined> {
  if (token.startsWith(REFRESH_PREFIX)) return refreshTokenOwner(db, token);

  try {
    const { credentialId: id, clientId } =
      await authenticator.authenticate(token);
    return { id, clientId };
  } catch (error) {
    if (isAppError(error, "unauthorized")) return undefined;
    throw error;
  }
}

/** Ends the bearer credential of the request for good, on every server. */
export async function logout(
  { db, authenticator, exchangeOf }: RevocationOptions,
  request: Request,
): Promise<Response> {
  const credential = bearerToken(request);
  if (!credential) {
    throw new AppError(
      "unauthorized",
      "Send the token to end as a Bearer token.",
    );
  }

  const caller = await authenticator.authenticate(credential);
  const origin = { caller, address: exchangeOf(request).address };
  if (caller.via === "api_key")
    await revokeApiKey(db, origin, caller.credentialId);
  else if (caller.via === "outside_token") await spendToken(db, credential);
  else await revokeAuthorization(db, origin, caller.credentialId, "logout");

  authenticator.recheckAll();
  return new Response(null, { status: 204 });
}
