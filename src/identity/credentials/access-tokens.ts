import { errors, importJWK, jwtVerify, SignJWT } from "jose";
import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import type { Site } from "../../platform/site.ts";
import type { Caller } from "../caller.ts";
import { isDatabaseScope, type Scope } from "../scopes.ts";
import { type Authorization, authorizationCaller } from "./authorizations.ts";
import { publishedKeys, publishKey } from "./published-keys.ts";
import { ALGORITHM, type SigningKey } from "./signing-key.ts";

export const TOKEN_SECONDS = 60 * 60;
/** For a client that cannot refresh. */
export const LONG_TOKEN_SECONDS = 7 * 24 * 60 * 60;

/** RFC 9068: keeps any other JWT from passing for an access token. */
const TYPE = "at+jwt";

const claims = z.object({ sid: z.uuid(), exp: z.number(), scope: z.string() });

/** A token whose signature and claims are good. */
export interface VerifiedToken {
  expiresAt: number;
  /** Nothing once the token is revoked. */
  currentCaller(): Promise<Caller | undefined>;
}

/** Signs with this process's key, and verifies with any key in the database. */
export interface AccessTokens {
  issue(authorization: Authorization, seconds: number): Promise<string>;
  verify(token: string): Promise<VerifiedToken>;
}

export function createAccessTokens(
  db: Queryable,
  key: SigningKey,
  site: Site,
): AccessTokens {
  async function keyFor({ kid }: { kid?: string }) {
    const jwk = (await publishedKeys(db)).find((known) => known.kid === kid);
    if (!jwk) throw new errors.JWKSNoMatchingKey();
    return importJWK(jwk, ALGORITHM);
  }

  async function verifySignature(token: string) {
    try {
      const { payload, protectedHeader } = await jwtVerify(token, keyFor, {
        algorithms: [ALGORITHM],
        typ: TYPE,
        issuer: site.url,
        audience: [site.mcpUrl, site.databasesUrl],
      });
      return { ...claims.parse(payload), kid: protectedHeader.kid ?? "" };
    } catch (error) {
      // An outage must not look like a bad token: that signs the client out.
      const isBadToken =
        error instanceof errors.JOSEError || error instanceof z.ZodError;
      throw isBadToken ? refusal(error, site.mcpUrl) : error;
    }
  }

  return {
    async issue({ id, userId, clientId, scopes }, seconds) {
      await publishKey(db, key, seconds);
      await db.query`
        UPDATE authorizations
        SET expires_at = greatest(expires_at, now() + make_interval(secs => ${seconds}))
        WHERE id = ${id}`;

      const now = Math.floor(Date.now() / 1000);
      return new SignJWT({
        sid: id,
        scope: scopes.join(" "),
        client_id: clientId ?? "starlogz-server",
      })
        .setProtectedHeader({ alg: ALGORITHM, kid: key.kid, typ: TYPE })
        .setIssuer(site.url)
        .setAudience(audienceOf(scopes, site))
        .setSubject(userId)
        .setJti(crypto.randomUUID())
        .setIssuedAt(now)
        .setExpirationTime(now + seconds)
        .sign(key.privateKey);
    },

    async verify(token) {
      const { sid, exp, scope, kid } = await verifySignature(token);
      const inToken = (name: string): boolean =>
        scope.split(" ").includes(name);
      return {
        expiresAt: exp * 1000,
        async currentCaller() {
          const caller = await authorizationCaller(db, sid, kid);
          return caller && { ...caller, scopes: caller.scopes.filter(inToken) };
        },
      };
    },
  };
}

function audienceOf(scopes: readonly Scope[], site: Site): string | string[] {
  if (!scopes.some(isDatabaseScope)) return site.mcpUrl;
  return scopes.every(isDatabaseScope)
    ? site.databasesUrl
    : [site.mcpUrl, site.databasesUrl];
}

export function refusal(error: Error, audience: string): AppError {
  const because = (reason: string): AppError =>
    new AppError("unauthorized", reason);

  if (error instanceof errors.JWTExpired) {
    return because("The access token has expired.");
  }
  if (error instanceof errors.JWTClaimValidationFailed) {
    return because(
      `The access token was not issued for ${audience}: check its ${error.claim}.`,
    );
  }
  return because("The credential is not a valid access token or API key.");
}
