import { createHmac } from "node:crypto";
import { IS_ACTIVE } from "../identity/accounts/users.ts";
import {
  AUTHORIZATION_COLUMNS,
  type Authorization,
} from "../identity/credentials/authorizations.ts";
import type { Database, Queryable } from "../platform/database.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";

export const REFRESH_PREFIX = "starlogz_rt_";

/*
 * Each use replaces a refresh token. Several processes of one client often
 * share a token, so for a grace period a replaced one still leads to the
 * current one. Tokens are stored only as hashes; a successor is derived from
 * its predecessor and a stored salt, so only a holder can follow the chain.
 */

export async function issueRefreshToken(
  db: Queryable,
  authorizationId: string,
  token: string = newSecret(REFRESH_PREFIX),
): Promise<string> {
  await db.query`
    WITH issued AS (
      INSERT INTO refresh_tokens (secret_hash, authorization_id, expires_at)
      VALUES (${sha256(token)}, ${authorizationId}, now() + interval '90 days')
      RETURNING expires_at
    )
    UPDATE authorizations SET expires_at = (SELECT expires_at FROM issued)
    WHERE id = ${authorizationId}`;
  return token;
}

/** The live authorization that a token belongs to, replaced or not. */
export async function refreshTokenOwner(
  db: Queryable,
  token: string,
): Promise<Authorization | undefined> {
  const [authorization] = await db.query<Authorization>`
    SELECT ${AUTHORIZATION_COLUMNS}
    FROM refresh_tokens t
    JOIN authorizations a ON a.id = t.authorization_id
    JOIN users u ON u.id = a.user_id
    WHERE t.secret_hash = ${sha256(token)} AND t.expires_at > now()
      AND a.revoked_at IS NULL AND ${IS_ACTIVE}`;
  return authorization;
}

/** Returns the token to use next, or nothing if this one was replaced too long ago. */
export function rotateRefreshToken(
  db: Database,
  authorizationId: string,
  token: string,
  graceSeconds: number,
): Promise<string | undefined> {
  return db.transaction(async (tx) => {
    const salt = newSecret();
    const claimed = await tx.query`
      UPDATE refresh_tokens SET rotated_at = now(), successor_salt = ${salt}
      WHERE secret_hash = ${sha256(token)} AND rotated_at IS NULL
      RETURNING rotated_at`;
    if (claimed.length > 0) {
      return issueRefreshToken(tx, authorizationId, successor(token, salt));
    }

    const recent = await tx.query<{ hash: string; salt: string }>`
      SELECT encode(secret_hash, 'hex') AS hash, successor_salt AS salt
      FROM refresh_tokens
      WHERE authorization_id = ${authorizationId} AND successor_salt IS NOT NULL
        AND rotated_at > clock_timestamp() - make_interval(secs => ${graceSeconds})`;
    const salts = new Map(recent.map((row) => [row.hash, row.salt]));

    let current = token;
    for (;;) {
      const next = salts.get(sha256(current).toString("hex"));
      if (!next) return current === token ? undefined : current;
      current = successor(current, next);
    }
  });
}

function successor(token: string, salt: string): string {
  return (
    REFRESH_PREFIX + createHmac("sha256", token).update(salt).digest("hex")
  );
}
