import type { Queryable } from "../platform/database.ts";
import { newId } from "../platform/ids.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import type { Caller } from "./caller.ts";

/** A fixed prefix lets people and secret scanners recognise a key. */
export const API_KEY_PREFIX = "starlogz_sk_";

/** Returns the key. Only its hash is stored, so it cannot be shown again. */
export async function createApiKey(
  db: Queryable,
  {
    userId,
    scopes,
    projectId,
  }: Pick<Caller, "userId" | "scopes" | "projectId">,
): Promise<string> {
  const key = newSecret(API_KEY_PREFIX);
  await db.query`
    INSERT INTO api_keys (id, secret_hash, user_id, scopes, project_id)
    VALUES (${newId()}, ${sha256(key)}, ${userId}, ${scopes}, ${projectId})`;
  return key;
}

export async function apiKeyCaller(
  db: Queryable,
  key: string,
): Promise<Caller | undefined> {
  const [caller] = await db.query<Caller>`
    SELECT u.id AS "userId", u.name AS "userName", k.scopes,
           'agent' AS "sourceType", k.id AS "credentialId",
           NULL AS "clientId", k.project_id AS "projectId"
    FROM api_keys k
    JOIN users u ON u.id = k.user_id
    WHERE k.secret_hash = ${sha256(key)} AND k.revoked_at IS NULL`;
  return caller;
}

export async function revokeApiKey(db: Queryable, id: string): Promise<void> {
  await db.query`
    UPDATE api_keys SET revoked_at = now()
    WHERE id = ${id} AND revoked_at IS NULL`;
}
