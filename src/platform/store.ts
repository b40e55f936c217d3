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

/** A database that is running, checked and fully migrated. */
export interface Store {
  db: Database;
  description: string;
  migrationsApplied: string[];
  close(): Promise<void>;
}

export async function openStore(
  { dataDir, database }: StoreLocation,
  role: Role,
  log: Logger,
): Promise<Store> {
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
    return {
      db,
      description: `PostgreSQL ${major}, ${place}`,
      migrationsApplied: await migrate(db),
      close,
    };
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
