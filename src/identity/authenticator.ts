import { LRUCache } from "lru-cache";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import type { AccessTokens, VerifiedToken } from "./access-tokens.ts";
import { API_KEY_PREFIX, apiKeyCaller } from "./api-keys.ts";
import { authorizationCaller } from "./authorizations.ts";
import type { Caller } from "./caller.ts";

/** How long another server may go on accepting a revoked credential. */
const RECHECK_MS = 500;
const REMEMBERED_CREDENTIALS = 5_000;

/** Turns any bearer credential into a `Caller`. */
export interface Authenticator {
  authenticate(credential: string): Promise<Caller>;
  /** Call after committing a revocation, so that it holds here at once. */
  recheckAll(): void;
}

interface Remembered {
  caller: Caller;
  /** Kept between checks: verifying a signature costs more than a query. */
  token: VerifiedToken | undefined;
  checkedAt: number;
}

export function createAuthenticator(
  db: Queryable,
  tokens: AccessTokens,
): Authenticator {
  const remembered = new LRUCache<string, Remembered>({
    max: REMEMBERED_CREDENTIALS,
  });
  let lastRevocation = Number.NEGATIVE_INFINITY;

  async function check(
    credential: string,
    verified: VerifiedToken | undefined,
  ): Promise<Remembered> {
    // Taken before the query, so that a revocation during it is not missed.
    const checkedAt = performance.now();
    const token = credential.startsWith(API_KEY_PREFIX)
      ? undefined
      : (verified ?? (await tokens.verify(credential)));
    const caller = token
      ? await authorizationCaller(db, token.authorizationId)
      : await apiKeyCaller(db, credential);

    if (caller) return { caller, token, checkedAt };
    throw new AppError(
      "unauthorized",
      token
        ? "The access token was revoked."
        : "The API key is unknown or was revoked.",
    );
  }

  return {
    async authenticate(credential) {
      let known = remembered.get(credential);
      if (known?.token && known.token.expiresAt <= Date.now())
        known = undefined;

      const oldest = Math.max(performance.now() - RECHECK_MS, lastRevocation);
      if (!known || known.checkedAt <= oldest) {
        known = await check(credential, known?.token);
        remembered.set(credential, known);
      }
      return known.caller;
    },

    recheckAll() {
      lastRevocation = performance.now();
    },
  };
}
