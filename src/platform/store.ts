import { existsSync } from "node:fs";
import { join } from "node:path";
import { type Connection, describeConnection } from "./connection-string.ts";
import { type Database, only, openDatabase } from "./database.ts";
import { type Role, startEmbedded } from "./embedded/supervisor.ts";
import { AppError, reasonOf } from "./errors.ts";
import type { Logger } from "./log.ts";
import { migrate } from "./migrate.ts";

const OLDEST_POSTGRES = 15;

export interface StoreLocation {
  dataDir: string;
  /** An outside PostgreSQL. Without one, the embedded one is used. */
  database: Connection | undefined;
}

/** A database that is running and checked, with whatever schema it has. */
export interface ConnectedStore {
  db: Database;
  description: string;
  close(): Promise<void>;
}

/** A database that is fully migrated too. */
export interface Store extends ConnectedStore {
  migrationsApplied: string[];
}

export async function openStore(
  location: StoreLocation,
  role: Role,
  log: Logger,
): Promise<Store> {
  const store = await connectStore(location, role, log);
  try {
    return { ...store, migrationsApplied: await migrate(store.db) };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** Whether connecting would create the embedded database. */
export function isUncreated({ dataDir, database }: StoreLocation): boolean {
  return !database && !existsSync(join(dataDir, "postgres", "data"));
}

export async function connectStore(
  { dataDir, database }: StoreLocation,
  role: Role,
  log: Logger,
): Promise<ConnectedStore> {
  const postgres = database
    ? { connection: database, release: async () => {} }
    : await startEmbedded(dataDir, role, log);
  const db = openDatabase(postgres.connection);
  const close = async (): Promise<void> => {
    await db.close();
    await postgres.release();
  };

  try {
    const major = await checkServer(db, postgres.connection);
    const place = database
      ? `at ${describeConnection(database)}`
      : `embedded in ${dataDir}`;
    return { db, description: `PostgreSQL ${major}, ${place}`, close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function checkServer(
  db: Database,
  connection: Connection,
): Promise<number> {
  const refuse = (problem: string): never => {
    throw new AppError(
      "misconfigured",
      `Cannot use the database at ${describeConnection(connection)}: ${problem}.`,
    );
  };

  const { major, encoding } = await db.query<{
    major: number;
    encoding: string;
  }>`
    SELECT current_setting('server_version_num')::integer / 10000 AS major,
           current_setting('server_encoding') AS encoding`.then(
    only,
    (error: Error) =>
      refuse(
        `${reasonOf(error.cause ?? error).replace(/\.$/, "")}. Check DATABASE_URL and that PostgreSQL is running`,
      ),
  );

  if (major < OLDEST_POSTGRES) {
    refuse(
      `it is PostgreSQL ${major}, and ${OLDEST_POSTGRES} is the oldest supported`,
    );
  }
  if (encoding !== "UTF8") {
    refuse(`its encoding is ${encoding}. Create it with ENCODING 'UTF8'`);
  }
  return major;
}
