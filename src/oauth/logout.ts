import { revokeApiKey } from "../identity/api-keys.ts";
import type { Authenticator } from "../identity/authenticator.ts";
import { revokeAuthorization } from "../identity/authorizations.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { bearerToken } from "../platform/http.ts";

/** Ends the bearer credential of the request for good, on every server. */
export async function logout(
  { db, authenticator }: { db: Queryable; authenticator: Authenticator },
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
  const revoke =
    caller.sourceType === "agent" ? revokeApiKey : revokeAuthorization;
  await revoke(db, caller.credentialId);
  authenticator.recheckAll();
  return new Response(null, { status: 204 });
}
