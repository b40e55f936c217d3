import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection-string.ts";
import { type Database, only, openDatabase } from "../database.ts";
import { AppError, isAppError, reasonOf } from "../errors.ts";
import { ensureDataDir } from "../files.ts";
import type { Logger } from "../log.ts";
import { every } from "../periodic.ts";
import {
  type Cluster,
  type ClusterKind,
  MAIN_CLUSTER,
  openCluster,
} from "./cluster.ts";

/*
 * Every process that uses the embedded PostgreSQL holds a lease: a connection
 * with a shared advisory lock. Whoever arrives first starts PostgreSQL and
 * whoever leaves last stops it. A server also holds an exclusive lock, which
 * keeps a second server out. The locks vanish with a killed process, so there
 * is never a stale one, and the next process adopts the orphaned PostgreSQL.
 */
const IN_USE = 1;
const SERVING = 2;
const CREATING = 3;

const DATABASE = "starlogz";
const WATCH_MS = 500;
const ATTACH_ATTEMPTS = 50;

export type Role = "server" | "command";

export interface EmbeddedPostgres {
  connection: Connection;
  release(): Promise<void>;
}

interface Lease {
  session: Database;
  connection: Connection;
  backend: number;
  isOnlyServer: boolean;
}

export async function startEmbedded(
  dataDir: string,
  role: Role,
  log: Logger,
  kind: ClusterKind = MAIN_CLUSTER,
): Promise<EmbeddedPostgres> {
  await ensureDataDir(dataDir);
  const explain = (error: unknown): never => {
    if (isAppError(error, "misconfigured")) throw error;
    throw new AppError(
      "misconfigured",
      `Cannot start the embedded PostgreSQL in ${dataDir}: ${reasonOf((error as Error).cause ?? error)}.`,
    );
  };

  const cluster = await openCluster(dataDir, kind).catch(explain);
  let lease = await takeLease(cluster, role).catch(explain);
  if (role === "server" && !lease.isOnlyServer) {
    await lease.session.close();
    throw new AppError(
      "misconfigured",
      `Another starlogz server is using ${dataDir}. Stop it, or give this one its own --data-dir.`,
    );
  }

  const watch = every(WATCH_MS, log, async () => {
    if (await isHeld(lease)) return;

    log.warn("the embedded PostgreSQL stopped; restarting it");
    await lease.session.close();
    lease = await takeLease(cluster, role).catch(explain);
    log.info("the embedded PostgreSQL is back");
  });

  return {
    connection: { ...lease.connection, database: DATABASE, poolSize: 10 },
    async release() {
      await watch.stop();
      if (await leaveAsLast(lease)) await cluster.stop();
      await lease.session.close();
    },
  };
}

async function takeLease(cluster: Cluster, role: Role): Promise<Lease> {
  for (let attempt = 1; ; attempt++) {
    const connection = await cluster.ensureRunning();
    const session = openDatabase(connection);
    try {
      const { backend } = await session.query<{ backend: number }>`
        SELECT pg_backend_pid() AS backend,
               pg_advisory_lock_shared(0, ${IN_USE})`.then(only);
      await createDatabase(session);
      const isOnlyServer =
        role === "server" && (await tryLock(session, SERVING));
      return { session, connection, backend, isOnlyServer };
    } catch (error) {
      await session.close();
      // The last user may have been stopping PostgreSQL as we arrived.
      if (!isAppError(error, "unavailable") || attempt === ATTACH_ATTEMPTS) {
        throw error;
      }
      await sleep(100);
    }
  }
}

async function createDatabase(session: Database): Promise<void> {
  await session.query`SELECT pg_advisory_lock(0, ${CREATING})`;
  const found = await session.query`
    SELECT FROM pg_database WHERE datname = ${DATABASE}`;
  if (found.length === 0) await session.script(`CREATE DATABASE ${DATABASE}`);
  await session.query`SELECT pg_advisory_unlock(0, ${CREATING})`;
}

async function tryLock(session: Database, lock: number): Promise<boolean> {
  const rows = await session.query<{ locked: boolean }>`
    SELECT pg_try_advisory_lock(0, ${lock}) AS locked`;
  return only(rows).locked;
}

/** The driver reconnects silently, and a new backend holds no locks. */
async function isHeld({ session, backend }: Lease): Promise<boolean> {
  const rows = await session.query<{ pid: number }>`
    SELECT pg_backend_pid() AS pid`.catch(() => []);
  return rows[0]?.pid === backend;
}

/** When true, newcomers wait on the lock until PostgreSQL has stopped. */
async function leaveAsLast({ session }: Lease): Promise<boolean> {
  try {
    await session.query`SELECT pg_advisory_unlock_all()`;
    return await tryLock(session, IN_USE);
  } catch {
    return false;
  }
}
