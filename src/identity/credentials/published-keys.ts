import type { JWK } from "jose";
import {
  type Database,
  only,
  type Queryable,
} from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import { audit, THE_SERVER } from "../audit.ts";
import type { SigningKey } from "./signing-key.ts";

/**
 * Keeps a key's public half in the database for at least this long. A key
 * stays there until its last token expires, so changing keys signs nobody out.
 */
export async function publishKey(
  db: Queryable,
  key: SigningKey,
  seconds: number,
): Promise<void> {
  const rows = await db.query<{ isRetired: boolean }>`
    INSERT INTO signing_keys AS k (kid, public_jwk, needed_until)
    VALUES (${key.kid}, ${JSON.stringify(key.publicJwk)}::text::jsonb,
            now() + make_interval(secs => ${seconds}))
    ON CONFLICT (kid) DO UPDATE
    SET needed_until = greatest(k.needed_until, excluded.needed_until)
    RETURNING retired_at IS NOT NULL AS "isRetired"`;

  if (only(rows).isRetired) {
    throw new AppError(
      "misconfigured",
      `The signing key ${key.kid} was retired. Start with a new one: see "starlogz-server jwk --help".`,
    );
  }
}

export async function publishedKeys(db: Queryable): Promise<JWK[]> {
  const rows = await db.query<{ jwk: JWK }>`
    SELECT public_jwk AS jwk FROM signing_keys
    WHERE retired_at IS NULL
    ORDER BY created_at DESC`;
  return rows.map(({ jwk }) => jwk);
}

/** For a key that leaked: its tokens stop working, and it can never sign again. */
export function retireKey(db: Database, kid: string): Promise<void> {
  return db.transaction(async (tx) => {
    const retired = await tx.query`
      UPDATE signing_keys SET retired_at = now() WHERE kid = ${kid}
      RETURNING kid`;
    if (retired.length === 0) {
      throw new AppError("not_found", `No signing key ${quote(kid)}.`);
    }
    await audit(tx, THE_SERVER, "signing_key.retired", { details: { kid } });
  });
}
