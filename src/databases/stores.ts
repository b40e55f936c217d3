import { randomBytes } from "node:crypto";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { sql } from "../platform/sql.ts";
import {
  type EngineName,
  engineOf,
  type Store,
  type StoreKind,
} from "./engine.ts";
import type { Hosting } from "./hosting.ts";
import { whileRenewing } from "./lease.ts";
import { eraseLogs } from "./logs/retention.ts";

/*
 * A store is built first and given to its workspace or tenant last, in one
 * transaction. Until then a lease keeps it. So nothing half made is ever seen,
 * and whatever a failure, a crash or a deletion leaves behind is dropped.
 */
const LEASE_END = sql`now() + interval '2 minutes'`;
const RENEW_MS = 20_000;

type Needs = Pick<Hosting, "db" | "engines" | "log">;

export type NewStore = (engine: EngineName, kind: StoreKind) => Promise<Store>;

/** The stores that `work` makes and does not keep are dropped soon after it. */
export async function building<Result>(
  { db, engines }: Needs,
  work: (newStore: NewStore) => Promise<Result>,
): Promise<Result> {
  const names: string[] = [];
  const keepUntil = (end: unknown): Promise<unknown> =>
    db.query`UPDATE db_stores SET needed_until = ${end} WHERE name = ANY (${names})`;

  async function newStore(name: EngineName, kind: StoreKind): Promise<Store> {
    const engine = engineOf(engines, name);
    const store = {
      store: `sl_${randomBytes(10).toString("hex")}`,
      engine: name,
      server: engine.server,
    };
    await db.query`
      INSERT INTO db_stores (name, engine, server, needed_until)
      VALUES (${store.store}, ${name}, ${store.server}, ${LEASE_END})`;
    names.push(store.store);

    await engine.create(store, kind);
    return store;
  }

  try {
    return await whileRenewing(
      RENEW_MS,
      () => keepUntil(LEASE_END),
      () => work(newStore),
    );
  } finally {
    if (names.length > 0) await keepUntil(sql`now()`).catch(() => {});
  }
}

/** Call in the transaction that gives the store to a workspace or a tenant. */
export async function keepStore(
  tx: Queryable,
  { store }: Store,
): Promise<void> {
  const kept = await tx.query`
    UPDATE db_stores SET needed_until = ${LEASE_END}
    WHERE name = ${store} AND NOT is_dropping
    RETURNING name`;
  if (kept.length > 0) return;
  throw new AppError(
    "unavailable",
    "Making the database took too long. Try again.",
  );
}

/** For a replaced store that was not found. It may only be elsewhere, so it is never dropped. */
export async function forgetStore(
  tx: Queryable,
  { store }: Store,
): Promise<void> {
  await tx.query`DELETE FROM db_stores WHERE name = ${store}`;
}

/** After deleting the records of workspaces or tenants' databases: erases their data and logs. */
export async function dropStoresNow(
  hosting: Needs & Pick<Hosting, "connections" | "queryLog">,
  deleted: (Store & { id: string })[],
): Promise<void> {
  const { connections, queryLog, engines, log } = hosting;
  await connections.recheck();
  await dropUnusedStores(
    hosting,
    deleted.map(({ store }) => store),
  );
  await queryLog
    .flush()
    .then(() =>
      eraseLogs(
        engines.postgres.db,
        deleted.map(({ id }) => id),
      ),
    )
    .catch((err) => log.warn({ err }, "a query log could not be erased yet"));
}

/** Drops the stores that nothing names, or only those of them in `names`. */
export async function dropUnusedStores(
  { db, engines, log }: Needs,
  names?: string[],
  stopping?: AbortSignal,
): Promise<void> {
  while (!stopping?.aborted) {
    const [unused] = await db.query<Store>`
      UPDATE db_stores SET is_dropping = true, needed_until = ${LEASE_END}
      WHERE name = (
        SELECT name FROM db_stores s
        WHERE needed_until <= now() ${names ? sql`AND name = ANY (${names})` : sql``}
          AND NOT EXISTS (SELECT FROM db_workspaces WHERE store = s.name)
          AND NOT EXISTS (SELECT FROM db_tenant_databases WHERE store = s.name)
        LIMIT 1 FOR UPDATE SKIP LOCKED)
      RETURNING name AS store, engine, server`;
    if (!unused) return;

    // The record stays, for another try, until the server that has the data is done.
    const engine = engines[unused.engine];
    try {
      await engine?.drop(unused);
    } catch (err) {
      log.warn(
        { err, store: unused.store },
        "a database could not be dropped yet",
      );
      continue;
    }
    if (engine?.server === unused.server) {
      await db.query`DELETE FROM db_stores WHERE name = ${unused.store}`;
    }
  }
}
