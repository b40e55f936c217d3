import { type Database, type Queryable, QueryError } from "./database.ts";
import { AppError, reasonOf } from "./errors.ts";
import { MIGRATIONS, type Migration } from "./migration-files.ts";
import { sha256 } from "./secrets.ts";

const DUPLICATE_TABLE = "42P07";

/**
 * Applies what is missing in one transaction, so a failure changes nothing.
 * Returns the names of the migrations it applied.
 */
export function migrate(
  db: Database,
  migrations: readonly Migration[] = MIGRATIONS,
): Promise<string[]> {
  return db.transaction((tx) => applyMigrations(tx, migrations)).catch(explain);
}

/** A transaction's lock, unlike a session's, also works through PgBouncer. */
export function lockMigrations(tx: Queryable): Promise<void> {
  return tx.script(
    "SELECT pg_advisory_xact_lock(hashtext('starlogz migrations'))",
  );
}

/** The same as `migrate`, as part of a larger transaction. */
export async function applyMigrations(
  tx: Queryable,
  migrations: readonly Migration[],
): Promise<string[]> {
  await lockMigrations(tx);
  await tx.script(`
    CREATE TABLE IF NOT EXISTS starlogz_migrations (
      version    integer PRIMARY KEY,
      name       text NOT NULL,
      checksum   bytea NOT NULL,
      applied_at timestamptz NOT NULL DEFAULT now()
    )`);

  const applied = await countApplied(tx, migrations);
  const pending = migrations.slice(applied);
  // Waits for backups: to their snapshot, a rewritten table would look empty.
  if (pending.length > 0) await tx.script("LOCK TABLE starlogz_migrations");

  for (const [index, { name, sql }] of pending.entries()) {
    await tx.script(sql);
    await tx.query`
      INSERT INTO starlogz_migrations (version, name, checksum)
      VALUES (${applied + index + 1}, ${name}, ${sha256(sql)})`;
  }
  return pending.map(({ name }) => name);
}

/** Only reads. Refuses a database that another build or a newer one migrated. */
export async function countApplied(
  db: Queryable,
  migrations: readonly Migration[] = MIGRATIONS,
): Promise<number> {
  const ledger = await db.query`
    SELECT FROM pg_class
    WHERE relname = 'starlogz_migrations' AND pg_table_is_visible(oid)`;
  if (ledger.length === 0) return 0;

  const rows = await db.query<{ name: string; checksum: Uint8Array }>`
    SELECT name, checksum FROM starlogz_migrations ORDER BY version`;

  for (const [index, { name, checksum }] of rows.entries()) {
    const known = migrations[index];
    if (!known) {
      throw new AppError(
        "misconfigured",
        `The database is newer than this starlogz-server: it has schema version ${rows.length}, and this binary knows ${migrations.length}. Upgrade starlogz-server.`,
      );
    }
    if (!sha256(known.sql).equals(checksum)) {
      throw new AppError(
        "misconfigured",
        `The database's migration ${name} differs from this binary's. Use the starlogz-server build that made this database.`,
      );
    }
  }
  return rows.length;
}

function explain(error: unknown): never {
  if (!(error instanceof QueryError)) throw error;

  const advice =
    error.code === DUPLICATE_TABLE
      ? "Another application's tables are in the way: give starlogz an empty database."
      : "Nothing was changed. The database user must own the database.";
  throw new AppError(
    "misconfigured",
    `Cannot migrate the database: ${reasonOf(error)}. ${advice}`,
  );
}
