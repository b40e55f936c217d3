import { randomBytes } from "node:crypto";
import type { Queryable } from "../../platform/database.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import { ENGINE_TITLES } from "../engine.ts";
import type { Target } from "../targets.ts";

export const BACKUP_TYPES = ["manual", "scheduled", "safety"] as const;
export type BackupType = (typeof BACKUP_TYPES)[number];

export const LEASE_END: Statement = sql`now() + interval '15 seconds'`;
export const RENEW_MS = 4_000;

/** One database at one moment. */
export interface Backup {
  path: string;
  databaseId: string;
  place: string;
  type: BackupType;
  status: "in_progress" | "completed" | "failed";
  version: number | null;
  size: number | null;
  sha256: Uint8Array | null;
  error: string | null;
  createdAt: Date;
}

/** As it stands in paths: `2030-01-31T09-00-00`. */
export function timestampOf(time: Date): string {
  return time.toISOString().slice(0, 19).replaceAll(":", "-");
}

/** Records a backup that is about to be written, and returns its path. */
export async function startBackup(
  db: Queryable,
  target: Target,
  type: BackupType,
  place: string,
  time: Date,
): Promise<string> {
  const file = `${target.projectId}_tenant_${target.tenant}_${randomBytes(4).toString("hex")}.dump.gz`;
  const path = [
    ENGINE_TITLES[target.engine].toLowerCase(),
    type,
    timestampOf(time),
    file,
  ].join("/");
  await db.query`
    INSERT INTO db_backups (path, database_id, place, type, held_until, created_at)
    VALUES (${path}, ${target.id}, ${place}, ${type}, ${LEASE_END}, ${time})`;
  return path;
}

/** Those of the databases that meet the condition, newest first. */
export function findBackups(
  db: Queryable,
  databases: Target[],
  condition: Statement,
): Promise<Backup[]> {
  return db.query<Backup>`
    SELECT path, database_id AS "databaseId", place, type, version, size::float8, sha256,
           created_at AS "createdAt",
           CASE WHEN sha256 IS NOT NULL THEN 'completed'
                WHEN error IS NULL AND held_until > now() THEN 'in_progress'
                ELSE 'failed' END AS status,
           CASE WHEN sha256 IS NULL AND held_until <= now()
                THEN coalesce(error, 'The server stopped while writing it.') ELSE error END AS error
    FROM db_backups
    WHERE database_id = ANY (${databases.map(({ id }) => id)}::text[]::uuid[]) AND ${condition}
    ORDER BY created_at DESC, path`;
}
