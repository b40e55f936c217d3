import { expect, test } from "bun:test";
import { join } from "node:path";
import fc from "fast-check";
import { toFile } from "../../src/platform/backup/destinations.ts";
import { backUp } from "../../src/platform/backup/dump.ts";
import { readBackup } from "../../src/platform/backup/read.ts";
import { restore } from "../../src/platform/backup/restore.ts";
import { countApplied, migrate } from "../../src/platform/migrate.ts";
import { MIGRATIONS } from "../../src/platform/migration-files.ts";
import { everything } from "../support/backups.ts";
import { atEnd, scratchDir } from "../support/cleanup.ts";
import { newDatabase } from "../support/postgres.ts";
import { until } from "../support/wait.ts";

/** What a later release might add. */
const LATER = [
  ...MIGRATIONS,
  {
    name: "9999_later",
    sql: `
      CREATE SEQUENCE tickets;
      CREATE TABLE samples (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        parent bigint REFERENCES samples,
        "order" bigint, words text[], body text, bytes bytea, moment timestamptz,
        span interval, doc jsonb, wide double precision, narrow real[],
        size integer GENERATED ALWAYS AS (length(body)) STORED
      );
      INSERT INTO samples (body) VALUES ('seeded');
      CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN NEW.body := NEW.body || ''!''; RETURN NEW; END';
      CREATE TRIGGER shout BEFORE INSERT ON samples FOR EACH ROW EXECUTE FUNCTION shout()`,
  },
];

async function database(migrations = undefined, settings = "") {
  const made = await newDatabase();
  const first = made.open();
  if (migrations) await migrate(first, migrations);
  const [{ name }] = await first.query`SELECT current_database()::text AS name`;
  for (const setting of settings.split(";").filter(Boolean)) {
    await first.script(`ALTER DATABASE ${name} SET ${setting}`);
  }
  await first.close();

  const db = made.open();
  atEnd(() => db.close());
  return { db, open: made.open };
}

async function saved(db, migrations) {
  const path = join(scratchDir(), "backup");
  const { strangers } = await backUp(db, {}, toFile(path), migrations);
  expect(strangers).toEqual([]);
  return readBackup(path);
}

/** On connections of its own, as the command has. */
function restoreInto({ open }, backup, migrations) {
  const db = open();
  const options = { dataDir: scratchDir(), replace: true, report() {} };
  return restore(db, backup, options, migrations).finally(db.close);
}

const text = fc.string({ unit: "binary" }).map((s) => s.replaceAll("\0", ""));
const awkward = fc.oneof(
  text,
  fc.constantFrom("NULL", "", '{"\\}', "\n[", "\u2028"),
);
const float = (numbers) =>
  numbers.map((n) => (Object.is(n, -0) ? "-0" : `${n}`));
const sample = fc.record(
  {
    order: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
    words: fc.array(fc.option(awkward)),
    body: awkward,
    bytes: fc.uint8Array().map((b) => `\\x${Buffer.from(b).toString("hex")}`),
    moment: fc.oneof(
      fc.constantFrom("infinity", "-infinity", "0044-03-15 12:00:00+00 BC"),
      fc
        .date({
          min: new Date("1800-01-01"),
          max: new Date("9000-01-01"),
          noInvalidDate: true,
        })
        .map((date) => date.toISOString().replace("Z", "789Z")),
    ),
    span: fc
      .integer({ min: -99, max: 99 })
      .map((n) => `${n} days ${-n}.000001 seconds`),
    doc: fc.dictionary(
      awkward,
      fc.oneof(awkward, fc.double(), fc.constant(null)),
    ),
    wide: float(fc.double()),
    narrow: fc.array(float(fc.float())),
  },
  { requiredKeys: [] },
);

test("any value of a later schema comes back bit for bit, whatever either database's settings", async () => {
  const source = await database(
    LATER,
    "DateStyle = 'SQL, DMY'; TimeZone = 'Asia/Kathmandu'; extra_float_digits = -3; IntervalStyle = sql_standard",
  );
  const rows = JSON.stringify(fc.sample(sample, 1_500));
  await source.db.query`
    INSERT INTO samples ("order", words, body, bytes, moment, span, doc, wide, narrow)
    SELECT "order", words, body, bytes, moment, span, doc, wide, narrow
    FROM json_populate_recordset(NULL::samples, ${rows}::text::json)`;
  await source.db.script(`
    UPDATE samples SET parent = 1502 - id;
    UPDATE samples SET doc = '[1.10, 12345678901234567890123]', body = repeat('é', 1000000) WHERE id = 1;
    SELECT setval('tickets', 9007199254740993)`);
  const backup = await saved(source.db, LATER);
  const target = await database(undefined, "DateStyle = 'German'");

  await restoreInto(target, backup, LATER);
  await restoreInto(target, backup, LATER);

  expect(await everything(target.db)).toEqual(await everything(source.db));
  const [added] = await target.db.query`
    INSERT INTO samples (body) VALUES ('a') RETURNING id::integer, body`;
  expect(added).toEqual({ id: 1_502, body: "a!" });
});

test("an older release's backup is loaded into its own schema, then migrated", async () => {
  const { db } = await database(MIGRATIONS.slice(0, 3));
  const id = crypto.randomUUID();
  await db.script(`
    INSERT INTO users (id, name) VALUES ('${id}', 'ada');
    INSERT INTO organisations (id, slug, name) VALUES ('${id}', 'o', 'o');
    INSERT INTO projects VALUES ('${id}', '${id}', 'p', 'p', '${id}');
    CREATE TEMPORARY TABLE given AS SELECT json_build_object(
      'id', u, 'fact_id', u, 'project_id', u, 'created_by', u, 'updated_by', u,
      'author_id', u, 'credential_id', u, 'number', 1, 'revision', 1, 'content', 'Old',
      'tags', '{}', 'refs', '{}', 'links', '{}', 'pinned', false, 'deleted', false,
      'content_hash', '', 'fingerprints', 0, 'source_type', 'agent', 'action', 'create',
      'confirmed_at', t, 'created_at', t, 'updated_at', t, 'recorded_at', t) AS fields
      FROM (VALUES ('${id}', now())) AS v (u, t);
    INSERT INTO facts SELECT f.* FROM given, json_populate_record(NULL::facts, fields) f;
    INSERT INTO fact_revisions
    SELECT r.* FROM given, json_populate_record(NULL::fact_revisions, fields) r`);
  const backup = await saved(db, MIGRATIONS);
  const target = await database(MIGRATIONS);

  await restoreInto(target, backup, MIGRATIONS);

  expect(await countApplied(db)).toBe(3);
  await migrate(db);
  expect(await everything(target.db)).toEqual(await everything(db));
  expect([
    ...(await target.db.query`SELECT project_id FROM fact_revisions`),
  ]).toEqual([{ project_id: id }]);
});

test("a newer release's backup and database are both refused", async () => {
  const newer = await database(LATER);
  const backup = await saved(newer.db, LATER);

  await expect(restoreInto(newer, backup, MIGRATIONS)).rejects.toThrow(
    /a newer release .* Upgrade/,
  );
  await expect(saved(newer.db, MIGRATIONS)).rejects.toThrow(
    /database is newer/,
  );
});

test("a migration waits for a backup, and a start with nothing to migrate does not", async () => {
  const { db } = await database(MIGRATIONS);
  let migrating: Promise<string[]> | undefined;

  await backUp(db, {}, async () => {
    expect(await migrate(db)).toEqual([]);
    migrating = migrate(db, LATER);
    await until(async () => {
      const waiting = await db.query`
        SELECT FROM pg_locks WHERE NOT granted AND relation = 'starlogz_migrations'::regclass`;
      return waiting.length > 0;
    });
  });

  expect(await migrating).toEqual(["9999_later"]);
});
