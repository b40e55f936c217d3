import { setTimeout as sleep } from "node:timers/promises";
import {
  type Database,
  only,
  type Queryable,
  QueryError,
} from "../database.ts";
import { AppError, reasonOf } from "../errors.ts";
import { applyMigrations, countApplied, lockMigrations } from "../migrate.ts";
import { MIGRATIONS, type Migration } from "../migration-files.ts";
import { identifier } from "../sql.ts";
import { dropMigrated, pinSettings, readCatalogue } from "./catalogue.ts";
import { datedPath, toFile } from "./destinations.ts";
import { dump } from "./dump.ts";
import { installKeysAfter, readKeys } from "./keys.ts";
import { load, migrationsOf } from "./load.ts";
import { type Backup, cannotRestore } from "./read.ts";

/** Even an idle server looks for indexes to rebuild every two seconds. */
const WATCH_MS = 3_000;
const POLL_MS = 100;

export interface RestoreOptions {
  dataDir: string;
  /** Whether users and facts that are there may be replaced. */
  replace: boolean;
  report(message: string): void;
}

/** Replaces the database's content in one transaction, and then the keys. */
export async function restore(
  db: Database,
  backup: Backup,
  options: RestoreOptions,
  known: readonly Migration[] = MIGRATIONS,
): Promise<void> {
  const { dataDir, report } = options;
  const migrations = migrationsOf(backup, known);
  let applied: string[] = [];

  async function replaceContent(tx: Queryable): Promise<void> {
    // Whatever the role's default: what is replaced must be read after the locks.
    await tx.script("SET TRANSACTION ISOLATION LEVEL READ COMMITTED");
    await pinSettings(tx);
    // From here on, a server that starts waits for the restore.
    await lockMigrations(tx);

    const present = known.slice(0, await countApplied(tx, known));
    if (present.length > 0) await clear(tx, present, options);
    await load(tx, backup, migrations);
    applied = await applyMigrations(tx, known);
  }

  const setAside = await installKeysAfter(dataDir, backup.header.keys, () =>
    db.transaction(replaceContent).catch((error: unknown) => {
      throw explain(error, backup.path);
    }),
  );
  for (const name of applied) report(`Applied ${name}`);
  for (const path of setAside) report(`The key that was here is now ${path}`);

  // Search is slow until there is a visibility map. Autovacuum would get there too.
  await vacuum(db, known).catch(() => {});
}

async function clear(
  tx: Queryable,
  present: readonly Migration[],
  { dataDir, replace, report }: RestoreOptions,
): Promise<void> {
  if (await isInUse(tx)) {
    throw new AppError(
      "conflict",
      "A server or another program is using this database. Stop every server, then restore. Nothing was changed.",
    );
  }

  const { tables } = await readCatalogue(tx, present);
  const names = tables.map(({ name }) => identifier(name));
  await tx.script(`LOCK TABLE starlogz_migrations, ${names}`);

  // Every fact has an author, so there are no facts without users.
  const users = await tx.query`SELECT FROM users LIMIT 1`;
  if (users.length > 0) {
    if (!replace) {
      throw new AppError(
        "conflict",
        "This database already has users or facts. Add --replace to back them up and replace them. Nothing was changed.",
      );
    }
    const path = await datedPath(dataDir, "before-restore");
    await dump(tx, present, await readKeys(dataDir), toFile(path));
    report(`What was in the database is saved in ${path}`);
  }
  await dropMigrated(tx, present);
}

/**
 * A running server would go on with the old keys, cookie secret and cached
 * credentials. It shows by its queries: PgBouncer keeps connections open after
 * a server has stopped.
 */
async function isInUse(tx: Queryable): Promise<boolean> {
  for (let waited = 0; waited < WATCH_MS; waited += POLL_MS) {
    await tx.script("SELECT pg_stat_clear_snapshot()");
    const { others, working } = await tx.query<{
      others: number;
      working: number;
    }>`
      SELECT count(*)::integer AS others,
             count(*) FILTER (WHERE state <> 'idle' OR query_start > now())::integer AS working
      FROM pg_stat_activity
      WHERE datname = current_database() AND usename = session_user
        AND backend_type = 'client backend' AND pid <> pg_backend_pid()
        -- Not our own pool's, nor a pooler's checks.
        AND lower(query) NOT IN ('', 'select 1')
        AND query !~ 'server_version_num|pg_backend_pid'`.then(only);
    if (working > 0) return true;
    if (others === 0) return false;
    await sleep(POLL_MS);
  }
  return false;
}

async function vacuum(
  db: Database,
  migrations: readonly Migration[],
): Promise<void> {
  const { tables } = await readCatalogue(db, migrations);
  await db.script(`VACUUM (ANALYZE) ${tables.map((t) => identifier(t.name))}`);
}

function explain(error: unknown, path: string): unknown {
  if (error instanceof QueryError) return cannotRestore(path, reasonOf(error));
  if (!(error instanceof AppError) || error.code !== "unavailable")
    return error;

  // A full disk, a standby or a lost connection, perhaps during the commit.
  return new AppError(
    "unavailable",
    `Cannot restore ${path}: ${reasonOf(error.cause ?? error)}. The database has all of the backup or none of it: restore again.`,
  );
}
