import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { newSecret, sha256 } from "../../platform/secrets.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import { IS_ACTIVE } from "../accounts/users.ts";
import { audit, type Origin } from "../audit.ts";
import type { Caller } from "../caller.ts";
import { type CheckedCaller, LAST_USE_IS_OLD, noteUse } from "./last-use.ts";

/** A fixed prefix lets people and secret scanners recognise a key. */
export const API_KEY_PREFIX = "starlogz_sk_";

export interface KeyTerms
  extends Pick<Caller, "userId" | "scopes" | "projectId"> {
  name?: string | undefined;
  expiresAt?: Date | null | undefined;
  /** The credential that asked for it: after a leak, its keys must be found too. */
  madeWith?: string;
}

export interface ApiKey {
  id: string;
  name: string;
  hint: string;
  user: string;
  scopes: string[];
  projectId: string | null;
  project: string | null;
  createdAt: Date;
  expiresAt: Date | null;
  lastUsedAt: Date | null;
}

/** Only the key's hash is stored, so `secret` cannot be shown again. */
export function createApiKey(
  db: Database,
  origin: Origin,
  {
    userId,
    scopes,
    projectId,
    name = "API key",
    expiresAt,
    madeWith,
  }: KeyTerms,
): Promise<{ id: string; secret: string }> {
  if (expiresAt && expiresAt <= new Date()) {
    throw new AppError("bad_request", "The key's expiry is in the past.");
  }

  const id = newId();
  const secret = newSecret(API_KEY_PREFIX);
  return db.transaction(async (tx) => {
    await tx.query`
      INSERT INTO api_keys (id, secret_hash, hint, name, user_id, scopes,
                            project_id, expires_at)
      VALUES (${id}, ${sha256(secret)}, ${secret.slice(-4)}, ${name}, ${userId},
              ${scopes}, ${projectId}, ${expiresAt})`;
    await audit(tx, origin, "api_key.created", {
      userId,
      details: { id, name, scopes, project_id: projectId, made_with: madeWith },
    });
    return { id, secret };
  });
}

export async function apiKeyCaller(
  db: Queryable,
  key: string,
): Promise<Caller | undefined> {
  const [caller] = await db.query<CheckedCaller>`
    SELECT u.id AS "userId", u.name AS "userName", k.scopes, 'api_key' AS via,
           k.id AS "credentialId", NULL AS "clientId",
           k.project_id AS "projectId", ${LAST_USE_IS_OLD}
    FROM api_keys k
    JOIN users u ON u.id = k.user_id
    WHERE k.secret_hash = ${sha256(key)} AND k.revoked_at IS NULL
      AND (k.expires_at IS NULL OR k.expires_at > now()) AND ${IS_ACTIVE}`;
  return caller && noteUse(db, sql`api_keys`, caller);
}

/** The keys `k` that meet the condition and are not revoked, newest first. */
export function listApiKeys(
  db: Queryable,
  condition: Statement,
): Promise<ApiKey[]> {
  return db.query<ApiKey>`
    SELECT k.id, k.name, k.hint, u.name AS user, k.scopes,
           k.project_id AS "projectId", p.slug AS project,
           k.created_at AS "createdAt", k.expires_at AS "expiresAt",
           k.last_used_at AS "lastUsedAt"
    FROM api_keys k
    JOIN users u ON u.id = k.user_id
    LEFT JOIN projects p ON p.id = k.project_id
    WHERE k.revoked_at IS NULL AND ${condition}
    ORDER BY k.id DESC`;
}

/** The caller's own keys `k` that can do nothing which the caller cannot. */
export function withinRightsOf({
  userId,
  scopes,
  projectId,
}: Caller): Statement {
  return sql`k.user_id = ${userId} AND k.scopes <@ ${scopes}
    ${projectId ? sql`AND k.project_id = ${projectId}` : sql``}`;
}

/** `allowed` limits which keys `k` may be revoked. */
export function revokeApiKey(
  db: Database,
  origin: Origin,
  id: string,
  allowed: Statement = sql`true`,
): Promise<void> {
  return db.transaction(async (tx) => {
    const [revoked] = await tx.query<{ userId: string; name: string }>`
      UPDATE api_keys k SET revoked_at = now()
      WHERE id = ${id} AND revoked_at IS NULL AND ${allowed}
      RETURNING user_id AS "userId", name`;
    if (!revoked) throw new AppError("not_found", `No API key ${id}.`);

    const { userId, name } = revoked;
    await audit(tx, origin, "api_key.revoked", {
      userId,
      details: { id, name },
    });
  });
}
