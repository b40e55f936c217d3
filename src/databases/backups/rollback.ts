import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { publicError } from "../../platform/log.ts";
import { sql } from "../../platform/sql.ts";
import { findChanges } from "../blueprints/changes.ts";
import { applyChanges, upgradeStore } from "../blueprints/upgrade.ts";
import { engineOf, type Store } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { whileRenewing } from "../lease.ts";
import { ChangeFailed, recordProgress } from "../postgres/apply.ts";
import { loadData } from "../postgres/load.ts";
import { building, keepStore } from "../stores.ts";
import type { Target } from "../targets.ts";
import { through } from "./compression.ts";
import { type Backup, LEASE_END, RENEW_MS } from "./records.ts";
import { storageAt } from "./storage.ts";
import { takeBackup } from "./take.ts";

/** By then other servers have ended their connections too, so the safety backup misses no write. */
const OTHER_SERVERS_MS = 1_000;

export interface Rollback {
  target: Target;
  backup: Backup;
  /** Recorded, and still to be written. There is none for a database that is lost. */
  safetyPath: string | undefined;
  /** Whether to stay at the backup's blueprint version. */
  keepsVersion: boolean;
  /** Runs in the transaction that makes the rollback take effect. */
  onCommit(tx: Queryable): Promise<void>;
}

/** Closes the tenant to connections. False if it is closed for that reason already. */
export async function beginRollback(
  tx: Queryable,
  tenantId: string,
): Promise<boolean> {
  const begun = await tx.query`
    UPDATE db_tenants SET restoring_until = ${LEASE_END},
                          rollback_error = 'The server stopped during the rollback, which changed nothing.'
    WHERE id = ${tenantId} AND status <> 'deleted' AND (restoring_until > now()) IS NOT TRUE
    RETURNING id`;
  return begun.length > 0;
}

/**
 * After `beginRollback`. The backup is loaded into a new store, which takes the
 * old one's place in one transaction, so a failure at any point changes nothing.
 */
export async function rollBack(
  hosting: Hosting,
  rollback: Rollback,
  signal: AbortSignal,
): Promise<void> {
  const { db, connections, log } = hosting;
  const { target, backup, safetyPath } = rollback;
  const isStillOurs = sql`id = ${target.tenantId} AND restoring_until > now()`;

  async function replaceStore(): Promise<void> {
    await connections.recheck();
    await sleep(OTHER_SERVERS_MS);
    if (safetyPath) await takeBackup(hosting, target, safetyPath, signal);
    await assertIntact(hosting, backup, signal);

    await building(hosting, async (newStore) => {
      const store = await newStore(target.engine, "tenant");
      await restore(hosting, target, store, backup, signal);

      // A deployment may move the tenant on meanwhile.
      for (
        let version: number | undefined = backup.version ?? 0;
        version !== undefined;
      ) {
        await upgradeStore(hosting, {
          store,
          workspaceId: target.workspaceId,
          version,
          signal,
        }).catch(explainUpgrade);
        const reached: number = version;
        version = await db.transaction((tx) =>
          swap(tx, rollback, store, reached),
        );
      }
    });
  }

  try {
    await whileRenewing(
      RENEW_MS,
      () =>
        db.query`UPDATE db_tenants SET restoring_until = ${LEASE_END} WHERE ${isStillOurs}`,
      replaceStore,
    );
  } catch (thrown) {
    const { code, message } = publicError(thrown, log);
    const error = new AppError(
      code,
      `The rollback failed, and the tenant is as it was. ${message}`,
    );
    await db.query`UPDATE db_tenants SET restoring_until = NULL, rollback_error = ${error.message} WHERE ${isStillOurs}`;
    throw error;
  }
}

async function assertIntact(
  hosting: Hosting,
  { place, path, sha256 }: Backup,
  signal: AbortSignal,
): Promise<void> {
  const hash = createHash("sha256");
  for await (const bytes of storageAt(hosting, place).read(path, signal))
    hash.update(bytes);
  if (sha256 && hash.digest().equals(sha256)) return;
  throw new AppError(
    "conflict",
    "The backup's file is damaged: its checksum differs from the recorded one.",
  );
}

async function restore(
  hosting: Hosting,
  target: Target,
  store: Store,
  backup: Backup,
  signal: AbortSignal,
): Promise<void> {
  const { db, engines } = hosting;
  const dump = through(
    createGunzip(),
    storageAt(hosting, backup.place).read(backup.path, signal),
  );
  if (store.engine === "redis")
    return engineOf(engines, "redis").load(store, dump, signal);

  await engines.postgres.withSession(store, "keeper", signal, (keeper) =>
    loadData(keeper, dump, (progress) =>
      engines.postgres.withSession(store, "owner", signal, async (owner) => {
        const changes = await findChanges(
          db,
          target.workspaceId,
          sql`state = 'published' AND id <= ${progress.change}`,
        );
        await applyChanges(owner, changes, { change: 0, version: 0 });
        await recordProgress(owner, progress);
      }),
    ),
  );
}

function explainUpgrade(error: unknown): never {
  if (!(error instanceof ChangeFailed)) throw error;
  throw new AppError(
    "conflict",
    `The backup's data cannot be brought to the tenant's version. ${error.message.replace(/\.$/, "")}. With keep_version, it stays at the backup's.`,
  );
}

/** Returns the version that the store must still reach, if it is behind the tenant. */
async function swap(
  tx: Queryable,
  { target, keepsVersion, onCommit }: Rollback,
  store: Store,
  version: number,
): Promise<number | undefined> {
  const [current] = await tx.query<{ version: number }>`
    SELECT d.version FROM db_tenants t JOIN db_tenant_databases d ON d.tenant_id = t.id
    WHERE d.id = ${target.id} AND d.store = ${target.store} AND t.restoring_until > now()
    FOR NO KEY UPDATE`;
  if (!current)
    throw new AppError(
      "conflict",
      "The tenant was opened again before the rollback was done.",
    );
  if (current.version > version && !keepsVersion) return current.version;

  await keepStore(tx, store);
  await tx.query`UPDATE db_tenant_databases SET store = ${store.store}, version = ${version} WHERE id = ${target.id}`;
  await tx.query`UPDATE db_tenants SET restoring_until = NULL, rollback_error = NULL WHERE id = ${target.tenantId}`;
  await onCommit(tx);
  return undefined;
}
