import { errors, importJWK, type JWK, jwtVerify, SignJWT } from "jose";
import { z } from "zod";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import type { Site } from "../platform/site.ts";
import type { Authorization } from "./authorizations.ts";
import { ALGORITHM, type SigningKey } from "./signing-key.ts";

export const LONG_TOKEN_SECONDS = 7 * 24 * 60 * 60;

/** RFC 9068: keeps any other JWT from passing for an access token. */
const TYPE = "at+jwt";

const claims = z.object({ sid: z.uuid(), exp: z.number() });

export interface VerifiedToken {
  authorizationId: string;
  expiresAt: number;
}

/** Signs with this process's key, and verifies with any key in the database. */
export interface AccessTokens {
  issue(authorization: Authorization, seconds: number): Promise<string>;
  /** Checks the signature and the claims, but not for revocation. */
  verify(token: string): Promise<VerifiedToken>;
  publicKeys(): Promise<JWK[]>;
}

export async function openAccessTokens(
  db: Queryable,
  key: SigningKey,
  site: Site,
): Promise<AccessTokens> {
  await db.query`
    INSERT INTO signing_keys (kid, public_jwk)
    VALUES (${key.kid}, ${JSON.stringify(key.publicJwk)}::text::jsonb)
    ON CONFLICT (kid) DO NOTHING`;

  async function publicKeys(): Promise<JWK[]> {
    const rows = await db.query<{ jwk: JWK }>`
      SELECT public_jwk AS jwk FROM signing_keys ORDER BY created_at DESC`;
    return rows.map(({ jwk }) => jwk);
  }

  async function keyFor({ kid }: { kid?: string }) {
    const jwk = (await publicKeys()).find((known) => known.kid === kid);
    if (!jwk) throw new errors.JWKSNoMatchingKey();
    return importJWK(jwk, ALGORITHM);
  }

  return {
    publicKeys,

    issue: ({ id, userId, clientId, scopes }, seconds) =>
      new SignJWT({
        sid: id,
        scope: scopes.join(" "),
        client_id: clientId ?? "starlogz-server",
      })
        .setProtectedHeader({ alg: ALGORITHM, kid: key.kid, typ: TYPE })
        .setIssuer(site.url)
        .setAudience(site.mcpUrl)
        .setSubject(userId)
        .setJti(crypto.randomUUID())
        .setIssuedAt()
        .setExpirationTime(Math.floor(Date.now() / 1000) + seconds)
        .sign(key.privateKey),

    async verify(token) {
      try {
        const { payload } = await jwtVerify(token, keyFor, {
          algorithms: [ALGORITHM],
          typ: TYPE,
          issuer: site.url,
          audience: site.mcpUrl,
        });
        const { sid, exp } = claims.parse(payload);
        return { authorizationId: sid, expiresAt: exp * 1000 };
      } catch (error) {
        // An outage must not look like a bad token: that signs the client out.
        if (error instanceof errors.JOSEError || error instanceof z.ZodError) {
          throw new AppError("unauthorized", refusal(error, site));
        }
        throw error;
      }
    },
  };
}

function refusal(error: Error, site: Site): string {
  if (error instanceof errors.JWTExpired)
    return "The access token has expired.";
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `The access token was not issued for ${site.mcpUrl}.`;
  }
  return "The credential is not a valid access token or API key.";
}
