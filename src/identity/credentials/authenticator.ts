import { decodeJwt } from "jose";
import { LRUCache } from "lru-cache";
import type { Database } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { bearerToken } from "../../platform/http.ts";
import type { Caller } from "../caller.ts";
import type { AccessTokens, VerifiedToken } from "./access-tokens.ts";
import { API_KEY_PREFIX, apiKeyCaller } from "./api-keys.ts";
import { outsideTokenVerifier, type TrustedIssuer } from "./outside-tokens.ts";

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
  verified: VerifiedToken;
  checkedAt: number;
}

export function createAuthenticator(
  db: Database,
  tokens: AccessTokens,
  trusted: TrustedIssuer | undefined,
): Authenticator {
  const verifyOutside = trusted && outsideTokenVerifier(db, trusted);
  const remembered = new LRUCache<string, Remembered>({
    max: REMEMBERED_CREDENTIALS,
  });
  let lastRevocation = Number.NEGATIVE_INFINITY;

  async function verify(credential: string): Promise<VerifiedToken> {
    if (credential.startsWith(API_KEY_PREFIX)) {
      return {
        expiresAt: Number.POSITIVE_INFINITY,
        currentCaller: () => apiKeyCaller(db, credential),
      };
    }
    return verifyOutside && claimedIssuer(credential) === trusted.issuer
      ? verifyOutside(credential)
      : tokens.verify(credential);
  }

  async function check(
    credential: string,
    verified: VerifiedToken,
  ): Promise<Remembered> {
    // Taken before the query, so that a revocation during it is not missed.
    const checkedAt = performance.now();
    const caller = await verified.currentCaller();
    if (caller) return { caller, verified, checkedAt };

    throw new AppError(
      "unauthorized",
      credential.startsWith(API_KEY_PREFIX)
        ? "The API key is unknown, expired or revoked, or its account is disabled."
        : "The access token was revoked, or its account is disabled.",
    );
  }

  return {
    async authenticate(credential) {
      let known = remembered.get(credential);
      if (known && known.verified.expiresAt <= Date.now()) known = undefined;

      const oldest = Math.max(performance.now() - RECHECK_MS, lastRevocation);
      if (!known || known.checkedAt <= oldest) {
        known = await check(
          credential,
          known?.verified ?? (await verify(credential)),
        );
        remembered.set(credential, known);
      }
      return known.caller;
    },

    recheckAll() {
      lastRevocation = performance.now();
    },
  };
}

/** Only chooses the verifier, which checks the claim itself. */
function claimedIssuer(token: string): string | undefined {
  try {
    return decodeJwt(token).iss?.replace(/\/$/, "");
  } catch {
    return undefined;
  }
}

/** The caller behind a request's bearer credential, or nothing if it has none. */
export type CallerOf = (request: Request) => Promise<Caller | undefined>;

/** Checks each request once, though both the rate limit and the route ask. */
export function bearerCallers(authenticator: Authenticator): CallerOf {
  const checked = new WeakMap<Request, Promise<Caller>>();
  return async (request) => {
    const credential = bearerToken(request);
    if (!credential) return undefined;

    const caller =
      checked.get(request) ?? authenticator.authenticate(credential);
    checked.set(request, caller);
    return caller;
  };
}
