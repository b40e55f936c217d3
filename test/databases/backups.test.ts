import { expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { inChunksOf } from "../../src/databases/backups/chunks.ts";
import { fakeBucket } from "../support/bucket.ts";
import {
  connect,
  databasesServer,
  failureOf,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";
import { RICH_SCHEMA } from "../support/rich-schema.ts";
import { times, until } from "../support/wait.ts";

const server = await fileDatabasesServer();
const fileOf = (path, on = server) =>
  join(on.variables.DATA_DIR, "tenant-backups", path);

/** A project with the tenant `acme` of this schema. */
async function withTenant(schema, on = server) {
  const shop = await newProject(on);
  await shop.workspace("app", schema);
  await shop.tenant("acme", "app");
  const run = (query) => shop.query("app", "acme", query);

  return {
    ...shop,
    run,
    backUp: async () => (await shop.must("POST /tenants/acme/backup")).paths[0],
    backups: async () => (await shop.must("GET /tenants/acme/backups")).backups,
    rollBack: async (storage_path, more = {}) =>
      (await shop.api("POST /tenants/acme/rollback", { storage_path, ...more }))
        .body,

    /** Every row and sequence, read past the proxy and past row security. */
    async everything() {
      const [[database]] = await run("SELECT current_database()");
      const { host, port, user } = on.tenants.connection;
      await using direct = await connect({ host, port, user, database });
      const relations = await direct.rows(`
        SELECT oid::regclass::text AS name, relkind FROM pg_class
        WHERE relkind IN ('r', 'S') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)' ORDER BY 1`);
      const contents = {};
      for (const { name, relkind } of relations) {
        contents[name] = await direct.rows(
          relkind === "S"
            ? `SELECT last_value, is_called FROM ${name}`
            : `SELECT r::text FROM ONLY ${name} r ORDER BY 1`,
        );
      }
      return {
        contents,
        constraints: await direct.rows(
          "SELECT conname, convalidated FROM pg_constraint ORDER BY 1, 2",
        ),
        triggers: await direct.rows(
          "SELECT tgname, tgenabled FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1",
        ),
      };
    },
  };
}

test("backup, damage and rollback give back identical data, and the safety backup undoes the rollback", async () => {
  const shop = await withTenant(RICH_SCHEMA);
  await shop.run(`
    INSERT INTO teams (name) VALUES ('Red');
    INSERT INTO users (team, name, photo, mood, pair, owes, score, seen, wait, tags, doc)
    SELECT 10, E'tab\\t line\\n back\\\\ \\\\. é😀 ' || n, (SELECT string_agg(set_byte('\\x00', 0, b), '') FROM generate_series(0, 255) b),
           'it''s fine', (1, 'sad')::pair, 9007199254740993, 0.1::float8 + 0.2, now(), '1 mon -2 days', '{NULL,"",a}', '{"n": 1.10}'
    FROM generate_series(1, 500) n;
    INSERT INTO users (name, photo) VALUES ('\\.', convert_to(repeat('big', 100000), 'UTF8')), ('', '');
    UPDATE teams SET lead = 3;
    INSERT INTO admins (name, level) VALUES ('root', 9);
    INSERT INTO events VALUES ('2030-05-05', NULL, -1);
    INSERT INTO "Odd ""one"""."select" VALUES (NULL);
    SET app.who = 'ada'; INSERT INTO secrets VALUES ('ada', 'hidden')`);
  await shop.design(
    "app",
    `
    ALTER TABLE events ADD CHECK (matches > 0) NOT VALID;
    ALTER DOMAIN cents ADD CHECK (VALUE < 100) NOT VALID;
    CREATE TRIGGER always AFTER INSERT ON events FOR EACH ROW EXECUTE FUNCTION note();
    ALTER TABLE events ENABLE ALWAYS TRIGGER always;
    CREATE TABLE seeded AS SELECT 1 AS n`,
  );
  expect((await shop.deploy("app")).status).toBe("completed");
  const original = await shop.everything();

  const made = await shop.must("POST /tenants/acme/backup");
  expect(made).toMatchObject({
    http_status: 200,
    type: "manual",
    status: "completed",
    paths: [
      expect.stringMatching(
        `^postgresql/manual/${made.timestamp}/.*_tenant_acme_`,
      ),
    ],
  });
  await shop.run(
    "UPDATE teams SET lead = NULL; DELETE FROM teams; INSERT INTO users (name) VALUES ('after'); DELETE FROM seeded",
  );
  const damaged = await shop.everything();
  await using open = await shop.connect("app__acme");

  const { safety_backup, ...rolledBack } = await shop.rollBack(made.paths[0]);
  expect(rolledBack).toMatchObject({ success: true, status: "ready" });
  expect((await open.ended).message).toContain("being rolled back");
  expect(await shop.everything()).toEqual(original);
  expect(await shop.run("TABLE head_count")).toEqual([[503]]);
  expect(
    (
      await failureOf(
        shop.run("INSERT INTO users (name, team) VALUES ('x', 99)"),
      )
    ).message,
  ).toContain("foreign key");
  expect((await failureOf(shop.run("DROP TABLE trail"))).message).toContain(
    "DDL not allowed",
  );

  expect(await shop.backups()).toMatchObject([
    { type: "safety", storage_path: safety_backup, status: "completed" },
    {
      type: "manual",
      database_type: "postgresql",
      blueprint: "app",
      version: 2,
      size_bytes: readFileSync(fileOf(made.paths[0])).length,
    },
  ]);
  await shop.rollBack(safety_backup);
  expect(await shop.everything()).toEqual(damaged);
});

test("a backup taken under writes is one moment, and has every write before it", async () => {
  const shop = await withTenant(
    "CREATE TABLE a (id serial PRIMARY KEY); CREATE TABLE ballast (x text); CREATE TABLE b (id int REFERENCES a)",
  );
  await shop.run(
    "INSERT INTO ballast SELECT md5(n::text) FROM generate_series(1, 30000) n",
  );
  let acknowledged = 0;
  let isWriting = true;
  const writers = times(3, async () => {
    await using client = await shop.connect("app__acme");
    for (; isWriting; acknowledged++)
      await client.query(
        "WITH new AS (INSERT INTO a DEFAULT VALUES RETURNING id) INSERT INTO b TABLE new",
      );
  });

  await until(() => acknowledged > 20);
  const before = acknowledged;
  const path = await shop.backUp();
  isWriting = false;
  await writers;
  expect((await shop.rollBack(path)).success).toBe(true);

  const [[a, b]] = await shop.run(
    "SELECT (SELECT count(*) FROM a), (SELECT count(*) FROM b)",
  );
  expect(b).toBe(a);
  expect(a).toBeWithin(before, acknowledged);
  expect(
    await shop.run(
      "INSERT INTO a DEFAULT VALUES RETURNING id > (SELECT max(id) FROM a)",
    ),
  ).toEqual([[true]]);
});

test("a backup of an older version is brought forward, or refused if its data does not fit, or kept as it was", async () => {
  const shop = await withTenant("CREATE TABLE t (id int, name text)");
  const version = async () =>
    (await shop.must("GET /tenants/acme")).databases[0].version;
  await shop.run("INSERT INTO t VALUES (1, NULL)");
  const [unfit, asItWas] = [await shop.backUp(), await shop.everything()];
  await shop.run("UPDATE t SET name = 'one'");
  const fit = await shop.backUp();

  await shop.design(
    "app",
    "ALTER TABLE t RENAME id TO key; ALTER TABLE t ADD n int DEFAULT 7, ALTER name SET NOT NULL",
  );
  await shop.deploy("app");
  const expected = await shop.everything();
  await shop.run("DELETE FROM t");
  expect((await shop.rollBack(fit)).success).toBe(true);
  expect([await shop.everything(), await version()]).toEqual([expected, 2]);

  expect((await shop.rollBack(unfit)).error).toMatch(
    /as it was.*null values.*keep_version/,
  );
  expect(await shop.everything()).toEqual(expected);
  await shop.rollBack(unfit, { keep_version: true });
  expect([await shop.everything(), await version()]).toEqual([asItWas, 1]);
});

test("a tenant cannot be rolled back from another's backup, or from any other path", async () => {
  const [shop, other] = await times(2, () => withTenant("CREATE TABLE t ()"));
  await shop.tenant("globex", "app");
  const own = await shop.backUp();
  const paths = [
    (await shop.must("POST /tenants/globex/backup")).paths[0],
    await other.backUp(),
    `./${own}`,
    "../signing-key.jwk",
    fileOf(own),
  ];

  for (const path of paths)
    expect(await shop.rollBack(path)).toMatchObject({
      http_status: 404,
      error: expect.stringContaining("has no backup"),
    });
  expect(await shop.backups()).toHaveLength(1);

  await shop.must("DELETE /tenants/acme?hard=true");
  await shop.tenant("acme", "app");
  expect((await shop.rollBack(own)).http_status).toBe(404);
  expect([own, paths[0]].map((path) => existsSync(fileOf(path)))).toEqual([
    false,
    true,
  ]);
});

test("a damaged file leaves the tenant untouched and open, and only one rollback runs at a time", async () => {
  const shop = await withTenant("CREATE TABLE t (n int)");
  const path = await shop.backUp();
  await shop.run("INSERT INTO t VALUES (1)");
  writeFileSync(fileOf(path), readFileSync(fileOf(path)).subarray(0, -1));

  const failing = shop.rollBack(path);
  await until(
    async () => (await shop.must("GET /tenants/acme")).status === "restoring",
  );
  for (const route of [
    "POST /tenants/acme/backup",
    "POST /tenants/acme/suspend",
    "DELETE /tenants/acme?hard=true",
  ]) {
    expect((await shop.api(route)).status).toBe(409);
  }
  expect((await shop.rollBack(path)).http_status).toBe(409);

  const { error } = await failing;
  expect(error).toContain("is damaged");
  expect(await shop.must("GET /tenants/acme")).toMatchObject({
    status: "ready",
    rollback_error: error,
  });
  expect(await shop.run("TABLE t")).toEqual([[1]]);
});

test("backups go to a bucket, large ones in parts; without a safety backup there is no rollback", async () => {
  using bucket = fakeBucket();
  await using own = await databasesServer({
    ...bucket.settings,
    QUOTA_BACKUPS_PER_HOUR: "3",
  });
  const shop = await withTenant(
    "CREATE EXTENSION pgcrypto; CREATE TABLE t (noise bytea)",
    own,
  );
  const digest = () =>
    shop.run("SELECT count(*), sum(hashtext(noise::text)) FROM t");
  await shop.run(
    "INSERT INTO t SELECT gen_random_bytes(1024) FROM generate_series(1, 17000)",
  );
  const original = await digest();

  const path = await shop.backUp();
  expect([
    [...bucket.objects.keys()],
    bucket.partsSeen,
    bucket.uploads.size,
  ]).toEqual([[`/bucket/prefix/${path}`], 2, 0]);
  await shop.run("DELETE FROM t");

  bucket.refusesWrites = true;
  expect((await shop.rollBack(path)).error).toContain(
    "HTTP 403 (AccessDenied)",
  );
  expect((await shop.backups())[0]).toMatchObject({
    type: "safety",
    status: "failed",
  });
  expect(await digest()).toEqual([[0, null]]);

  bucket.refusesWrites = false;
  await shop.rollBack(path);
  expect(await digest()).toEqual(original);
  expect((await shop.api("POST /tenants/acme/backup")).body).toMatchObject({
    code: "rate_limited",
    error: expect.stringContaining("3 backups"),
  });
  await shop.must("DELETE /tenants/acme?hard=true");
  expect(bucket.objects.size).toBe(0);
});

test("the schedule backs up what is due, and retention keeps the newest whatever its age", async () => {
  await using own = await databasesServer();
  const shop = await withTenant("CREATE TABLE t ()", own);
  await shop.tenant("fresh", "app");
  const [older, newer] = [await shop.backUp(), await shop.backUp()];
  await own.db
    .query`UPDATE db_backups SET created_at = created_at - interval '15 days'`;
  await own.db.query`
    UPDATE db_tenant_databases SET scheduled_at = now() - interval '25 hours'
    WHERE tenant_id = (SELECT id FROM db_tenants WHERE name = 'acme')`;

  await own.restart();
  await until(async () =>
    (await shop.backups()).some(
      ({ type, status }) => type === "scheduled" && status === "completed",
    ),
  );
  expect((await shop.backups()).map(({ type }) => type)).toEqual([
    "scheduled",
    "manual",
  ]);
  expect([older, newer].map((path) => existsSync(fileOf(path, own)))).toEqual([
    false,
    true,
  ]);

  await own.restart();
  await until(() => !existsSync(fileOf(newer, own)));
  expect(await shop.backups()).toHaveLength(1);
  expect((await shop.must("GET /tenants/fresh/backups")).count).toBe(0);
});

test("bytes keep their order through chunks of any size", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.uint8Array().map((bytes) => Buffer.from(bytes))),
      fc.integer({ min: 1, max: 30 }),
      async (pieces, size) => {
        const chunks = await Array.fromAsync(inChunksOf(size, pieces));
        expect(Buffer.concat(chunks)).toEqual(Buffer.concat(pieces));
        expect(chunks.slice(0, -1).every(({ length }) => length === size)).toBe(
          true,
        );
      },
    ),
  );
});

test("after the tenants' server is lost, a rollback and a rebuild bring everything back", async () => {
  await using own = await databasesServer();
  const shop = await withTenant("CREATE TABLE t (n int)", own);
  await shop.design("app", "CREATE INDEX CONCURRENTLY ON t (n)");
  await shop.deploy("app");
  await shop.design("app", "CREATE TABLE undeployed ()");
  expect(await shop.pending("app")).toHaveLength(1);
  await shop.run("INSERT INTO t VALUES (1)");
  const path = await shop.backUp();

  for (const { name } of await own.db.query`SELECT name FROM db_stores`) {
    await own.tenants.admin.script(
      `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`,
    );
  }
  expect((await failureOf(shop.run("TABLE t"))).message).toContain(
    "roll the tenant back",
  );
  expect(await shop.rollBack(path)).toMatchObject({ success: true });
  await shop.must("POST /workspaces/app/rebuild");
  expect(await shop.pending("app")).toEqual([]);

  await shop.design(
    "app",
    "ALTER TABLE t ADD m int DEFAULT 2; DROP INDEX t_n_idx",
  );
  expect((await shop.deploy("app")).status).toBe("completed");
  expect(await shop.run("TABLE t")).toEqual([[1, 2]]);
});
