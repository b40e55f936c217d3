import { sql } from "../../platform/sql.ts";
import type { Hosting } from "../hosting.ts";
import { findTargets } from "../targets.ts";
import { startBackup } from "./records.ts";
import { storageAt } from "./storage.ts";
import { takeBackup } from "./take.ts";

const RETRY = sql`interval '15 minutes'`;

type Needs = Pick<Hosting, "db" | "engines" | "settings" | "dataDir" | "log">;

/** Backs up, one after another, the tenants' databases whose interval has passed. */
export async function takeDueBackups(
  hosting: Needs,
  stopping: AbortSignal,
): Promise<void> {
  const { db, settings, log } = hosting;
  const interval = sql`make_interval(hours => ${settings.backups.everyHours})`;

  while (settings.backups.everyHours > 0 && !stopping.aborted) {
    // Claiming it makes it due again soon, in case this fails or the server dies.
    const [due] = await db.query<{ id: string }>`
      UPDATE db_tenant_databases SET scheduled_at = now() - ${interval} + ${RETRY}
      WHERE id = (
        SELECT d.id FROM db_tenant_databases d JOIN db_tenants t ON t.id = d.tenant_id
        WHERE d.scheduled_at <= now() - ${interval} AND t.status <> 'deleted'
        ORDER BY d.scheduled_at LIMIT 1 FOR NO KEY UPDATE OF d SKIP LOCKED)
      RETURNING id`;
    if (!due) return;

    const [target] = await findTargets(db, sql`id = ${due.id}`);
    if (!target) continue;
    try {
      const path = await startBackup(
        db,
        target,
        "scheduled",
        storageAt(hosting).place,
        new Date(),
      );
      await takeBackup(hosting, target, path, stopping);
      await db.query`UPDATE db_tenant_databases SET scheduled_at = now() WHERE id = ${due.id}`;
    } catch (err) {
      log.warn({ err, database: due.id }, "a scheduled backup failed");
    }
  }
}

/** A database's newest whole backup is kept whatever its age, and all are while it is rolled back. */
export async function expireBackups(hosting: Needs): Promise<void> {
  await hosting.db.query`
    UPDATE db_backups b SET database_id = NULL
    FROM db_tenant_databases d JOIN db_tenants t ON t.id = d.tenant_id
    WHERE d.id = b.database_id AND (t.restoring_until > now()) IS NOT TRUE
      AND CASE WHEN sha256 IS NULL THEN held_until < now() - interval '1 day'
               ELSE b.created_at < now() - make_interval(days => ${hosting.settings.backups.keepDays})
                AND EXISTS (SELECT FROM db_backups newer
                            WHERE newer.database_id = b.database_id AND newer.sha256 IS NOT NULL
                              AND newer.created_at > b.created_at) END`;
  await eraseUnwantedBackups(hosting);
}

/** Those that have expired or whose tenant is gone. A place that fails is tried again next time. */
export async function eraseUnwantedBackups(hosting: Needs): Promise<void> {
  const { db, log } = hosting;
  const unwanted = await db.query<{ path: string; place: string }>`
    SELECT path, place FROM db_backups WHERE database_id IS NULL AND held_until <= now()`;

  for (const [place, backups] of Map.groupBy(
    unwanted,
    (backup) => backup.place,
  )) {
    try {
      for (const { path } of backups) {
        await storageAt(hosting, place).remove(path);
        await db.query`DELETE FROM db_backups WHERE path = ${path}`;
      }
    } catch (err) {
      log.warn({ err }, "a backup could not be erased yet");
    }
  }
}
