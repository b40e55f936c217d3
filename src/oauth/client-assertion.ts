import {
  createLocalJWKSet,
  errors,
  type JWTVerifyGetKey,
  jwtVerify,
} from "jose";
import { LRUCache } from "lru-cache";
import {
  PUBLIC_KEY_ALGORITHMS,
  spendToken,
} from "../identity/credentials/outside-tokens.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError, reasonOf } from "../platform/errors.ts";
import type { PublicFetch } from "../platform/public-fetch.ts";
import type { Site } from "../platform/site.ts";
import type { Client } from "./clients.ts";
import { OAuthError } from "./errors.ts";

const KEYS_FRESH_MS = 10 * 60_000;
/** A key that we do not know causes a new fetch, but not more often than this. */
const REFETCH_AFTER_MS = 5_000;
const LONGEST_ASSERTION_SECONDS = 3_900;

/** RFC 7523: `private_key_jwt`. Throws unless the assertion is good and unused. */
export type CheckAssertion = (
  client: Client,
  assertion: string,
) => Promise<void>;

export function createAssertionCheck(
  db: Queryable,
  site: Site,
  publicFetch: PublicFetch,
): CheckAssertion {
  const keySets = new LRUCache<string, { keys: JWTVerifyGetKey; at: number }>({
    max: 200,
  });

  async function keysAt(
    uri: string,
    maxAgeMs: number,
  ): Promise<JWTVerifyGetKey> {
    const known = keySets.get(uri);
    if (known && Date.now() - known.at < maxAgeMs) return known.keys;

    try {
      const { status, body } = await publicFetch(uri);
      if (status !== 200) throw new Error(`it answered HTTP ${status}`);
      const keys = createLocalJWKSet(JSON.parse(body));
      keySets.set(uri, { keys, at: Date.now() });
      return keys;
    } catch (error) {
      const reason =
        error instanceof SyntaxError ? "it is not JSON" : reasonOf(error);
      throw new AppError(
        "unavailable",
        `Cannot read the client's keys: ${reason}.`,
      );
    }
  }

  function keysOf({ jwks, jwksUri }: Client): JWTVerifyGetKey {
    if (!jwksUri) return createLocalJWKSet(jwks ?? { keys: [] });
    return async (...token) => {
      try {
        return await (await keysAt(jwksUri, KEYS_FRESH_MS))(...token);
      } catch (error) {
        if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
        return (await keysAt(jwksUri, REFETCH_AFTER_MS))(...token);
      }
    };
  }

  return async (client, assertion) => {
    const refuse = (reason: string): never => {
      throw new OAuthError(
        "invalid_client",
        `The client_assertion is refused: ${reason}.`,
      );
    };

    const { payload } = await jwtVerify(assertion, keysOf(client), {
      algorithms: PUBLIC_KEY_ALGORITHMS,
      issuer: client.id,
      subject: client.id,
      audience: [
        site.url,
        `${site.url}/oauth2/token`,
        `${site.url}/oauth2/revoke`,
      ],
      requiredClaims: ["exp", "jti"],
    }).catch((error) =>
      error instanceof AppError
        ? Promise.reject(error)
        : refuse(reasonOf(error)),
    );

    if ((payload.exp ?? 0) - Date.now() / 1000 > LONGEST_ASSERTION_SECONDS) {
      refuse("it must expire within an hour");
    }
    if (!(await spendToken(db, assertion))) refuse("it was already used");
  };
}
