import type { Queryable } from "../platform/database.ts";
import { newId } from "../platform/ids.ts";
import { type Statement, sql } from "../platform/sql.ts";

export type AuditAction =
  | `account.${"created" | "linked" | "unlinked" | "disabled" | "enabled" | "invited" | "password_reset" | "access_withdrawn"}`
  | `sign_in.${"succeeded" | "failed"}`
  | `authorization.${"granted" | "revoked"}`
  | `api_key.${"created" | "revoked"}`
  | `signing_key.${"retired"}`
  | `fact.${"purged" | "changes_undone"}`
  | `org.${"created" | "changed"}`
  | `invitation.${"created" | "withdrawn"}`
  | `member.${"joined" | "role_changed" | "removed"}`
  | `project.${"renamed" | "transferred" | "deleted" | "restored" | "erased"}`
  | `workspace.${"created" | "rebuilt" | "deleted"}`
  | `blueprint.${"deployed" | "amended"}`
  | `tenant.${"created" | "suspended" | "resumed" | "deleted" | "restored" | "erased" | "rolled_back"}`
  | `proxy_password.${"rotated"}`;

/** Who did something, and from where. An operation's context is one. */
export interface Origin {
  caller?: { userId: string };
  address?: string | undefined;
}

/** The operator at the command line, or the server by itself. */
export const THE_SERVER: Origin = {};

export interface AuditEvent {
  /** Whom it was done to or for. */
  userId?: string;
  organisationId?: string;
  /** Names and ids only: never a secret or a fact's text. */
  details?: Record<string, unknown>;
}

/** Call in the transaction of the change, so that neither exists without the other. */
export async function audit(
  tx: Queryable,
  origin: Origin,
  action: AuditAction,
  { userId, organisationId, details = {} }: AuditEvent,
): Promise<void> {
  await tx.query`
    INSERT INTO audit_events (id, action, actor_id, user_id, organisation_id,
                              address, details)
    VALUES (${newId()}, ${action}, ${origin.caller?.userId}, ${userId},
            ${organisationId}, ${origin.address},
            ${JSON.stringify(details)}::text::jsonb)`;
}

export interface AuditEntry {
  id: string;
  at: string;
  action: string;
  actor: string | null;
  user: string | null;
  org: string | null;
  address: string | null;
  details: Record<string, unknown>;
}

/** Events `e` that meet the condition, newest first. */
export async function readAudit(
  db: Queryable,
  condition: Statement,
  limit: number,
  before?: string,
): Promise<AuditEntry[]> {
  const rows = await db.query<Omit<AuditEntry, "at"> & { at: Date }>`
    SELECT e.id, e.created_at AS at, e.action, actor.name AS actor,
           subject.name AS user, o.slug AS org, e.address, e.details
    FROM audit_events e
    LEFT JOIN users actor ON actor.id = e.actor_id
    LEFT JOIN users subject ON subject.id = e.user_id
    LEFT JOIN organisations o ON o.id = e.organisation_id
    WHERE ${condition} ${before ? sql`AND e.id < ${before}` : sql``}
    ORDER BY e.id DESC
    LIMIT ${limit}`;
  return rows.map((row) => ({ ...row, at: row.at.toISOString() }));
}
