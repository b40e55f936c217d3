import { only, type Queryable } from "../../../platform/database.ts";
import { createLogger } from "../../../platform/log.ts";
import { countApplied } from "../../../platform/migrate.ts";
import { MIGRATIONS } from "../../../platform/migration-files.ts";
import {
  connectStore,
  isUncreated,
  type StoreLocation,
} from "../../../platform/store.ts";
import { type Checkup, fail, ok, type Verdict, warn } from "./findings.ts";

const NOTABLE_SKEW_SECONDS = 5;
/** Authorization codes and other short-lived secrets start to fail. */
const HARMFUL_SKEW_SECONDS = 60;

/** `next` gets the database only if it has a schema that this binary can read. */
export async function checkDatabase(
  checkup: Checkup,
  location: StoreLocation,
  next: (db: Queryable | undefined) => Promise<void>,
): Promise<void> {
  if (isUncreated(location)) {
    await checkup.run("database", () =>
      warn(
        `There is none in ${location.dataDir}. "starlogz-server http" makes it.`,
      ),
    );
    return next(undefined);
  }

  const store = await checkup.obtain("database", () =>
    connectStore(location, "command", createLogger("silent")),
  );
  if (!store) return next(undefined);

  try {
    const { db, description } = store;
    await checkup.run("database", () => ok(`${description}.`));

    const applied = await checkup.obtain("migrations", () => countApplied(db));
    if (applied !== undefined) {
      await checkup.run("migrations", () => judgeMigrations(applied));
    }
    await checkup.run("writable", () => judgeWritable(db));
    await checkup.run("durability", () => judgeDurability(db));
    await checkup.run("clock", async () => judgeSkew(await measureSkew(db)));
    await next(applied ? db : undefined);
  } finally {
    await store.close();
  }
}

function judgeMigrations(applied: number): Verdict {
  const { length } = MIGRATIONS;
  return applied === length
    ? ok(`All ${length} are applied.`)
    : warn(
        `${length - applied} of ${length} are pending. The next start applies them, as does "starlogz-server migrate".`,
      );
}

async function judgeWritable(db: Queryable): Promise<Verdict> {
  const { isReadOnly, isOwner } = await db.query<{
    isReadOnly: boolean;
    isOwner: boolean;
  }>`
    SELECT current_setting('transaction_read_only')::boolean AS "isReadOnly",
           coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)
           AND NOT EXISTS (SELECT FROM pg_class
                           WHERE oid = to_regclass('starlogz_migrations')
                             AND NOT pg_has_role(relowner, 'USAGE')) AS "isOwner"`.then(
    only,
  );

  if (isReadOnly) {
    return fail(
      "The database is read-only. Point DATABASE_URL at the primary, and turn default_transaction_read_only off.",
    );
  }
  return isOwner
    ? ok("The database user can write and migrate.")
    : fail(
        "The database user cannot create or change the tables. Connect as the database's owner.",
      );
}

async function judgeDurability(db: Queryable): Promise<Verdict> {
  const rows = await db.query<{ name: string }>`
    SELECT name FROM pg_settings
    WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'`;
  const off = rows.map(({ name }) => name).join(" and ");
  return off
    ? fail(
        `With ${off} off, a crash can lose acknowledged writes. Turn ${off} on in PostgreSQL.`,
      )
    : ok("Commits reach the disk before they are acknowledged.");
}

/** In seconds, less what the round trip can account for. */
async function measureSkew(db: Queryable): Promise<number> {
  const sent = Date.now();
  const { now } = await db.query<{ now: Date }>`
    SELECT clock_timestamp() AS now`.then(only);
  return Math.max(0, sent - now.getTime(), now.getTime() - Date.now()) / 1000;
}

export function judgeSkew(seconds: number): Verdict {
  const difference = `This clock and the database's differ by ${seconds.toFixed(1)} s.`;
  if (seconds < NOTABLE_SKEW_SECONDS) return ok(difference);

  const verdict = seconds < HARMFUL_SKEW_SECONDS ? warn : fail;
  return verdict(`${difference} Synchronise both with NTP.`);
}
