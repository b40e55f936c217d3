import { expect, test } from "bun:test";
import {
  connect,
  failureOf,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";

const server = await fileDatabasesServer();
const shop = await newProject(server);
await shop.workspace(
  "app",
  `CREATE TABLE notes (id serial PRIMARY KEY, body text);
   CREATE SCHEMA billing; CREATE TABLE billing.bills (id int GENERATED ALWAYS AS IDENTITY);
   CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM notes;
   CREATE FUNCTION refresh_totals() RETURNS void SECURITY DEFINER LANGUAGE plpgsql AS 'BEGIN REFRESH MATERIALIZED VIEW totals; END';
   CREATE FUNCTION as_owner(text) RETURNS void SECURITY DEFINER LANGUAGE plpgsql AS 'BEGIN EXECUTE $1; END';
   CREATE TABLE deployed_by AS SELECT rolsuper, rolcreatedb, rolcreaterole, rolbypassrls FROM pg_roles WHERE rolname = current_user`,
);
await shop.tenant("acme", "app");
await shop.tenant("globex", "app");
await shop.query(
  "app",
  "globex",
  "INSERT INTO notes (body) VALUES ('of globex')",
);

const SCHEMA =
  "SELECT count(*) FROM pg_class UNION ALL SELECT count(*) FROM pg_attribute UNION ALL SELECT count(*) FROM pg_proc";

test.each([
  "CREATE TABLE t (x int)",
  "/* harmless */ sElEcT 1; aLtEr TABLE notes ADD x int",
  "DROP TABLE notes",
  "CREATE INDEX CONCURRENTLY ON notes (body)",
  "CREATE TEMP TABLE t (x int)",
  "SELECT * INTO t FROM notes",
  "EXPLAIN ANALYZE CREATE TABLE t AS SELECT 1",
  "EXPLAIN ANALYZE SELECT 1 INTO TEMP t",
  "DO $$ BEGIN EXECUTE 'DR' || 'OP TABLE notes'; END $$",
  "DO $$ BEGIN EXECUTE 'TRUN' || 'CATE notes'; END $$",
  "SELECT as_owner('DR' || 'OP TABLE notes CASCADE')",
  "SET starlogz.reached = '{9,9}'; CREATE FUNCTION pg_temp.f() RETURNS int RETURN 1",
  "TRUNCATE notes",
  "GRANT ALL ON notes TO PUBLIC",
  "COMMENT ON TABLE notes IS 'x'",
  "CREATE EXTENSION pgcrypto",
  "CREATE ROLE intruder",
  "CREATE DATABASE another",
  "ALTER SYSTEM SET work_mem = '1GB'",
  "DROP EVENT TRIGGER starlogz_refuse_ddl",
])("a tenant refuses %s", async (text) => {
  await using client = await shop.connect("app__acme");
  const before = await client.rows(SCHEMA);

  expect(await client.failure(text)).toMatchObject({
    code: "42501",
    message: "DDL not allowed on tenant databases - use workspace mode",
  });
  for (const target of [{ tenant_id: "acme" }, { all_tenants: true }]) {
    expect(
      (
        await shop.api("POST /admin/query", {
          blueprint: "app",
          query: text,
          ...target,
        })
      ).body,
    ).toEqual({
      success: false,
      http_status: 400,
      code: "bad_request",
      error:
        "DDL not allowed on tenant databases. Deploy schema through blueprints.",
    });
  }
  expect(await client.rows(SCHEMA)).toEqual(before);
});

test("a tenant reads and writes everything that the blueprint made, also rows that look like DDL", async () => {
  await using client = await shop.connect("app__acme");
  await client.query(
    "INSERT INTO notes (body) VALUES ('DROP TABLE notes'); INSERT INTO billing.bills DEFAULT VALUES; SELECT refresh_totals()",
  );

  expect(
    await client.rows("SELECT body, (SELECT count FROM totals) FROM notes"),
  ).toEqual([{ body: "DROP TABLE notes", count: "1" }]);
  expect(
    await client.rows(
      "SELECT FROM pg_shdepend WHERE deptype = 'o' AND refobjid = current_user::regrole",
    ),
  ).toEqual([]);
});

test("a deployment's SQL runs without any special right", async () => {
  expect(await shop.query("app", "acme", "SELECT * FROM deployed_by")).toEqual([
    [false, false, false, false],
  ]);
});

test.each(["app__acme", "app_workspace"])(
  "no SQL in %s reaches the host, another role or the server's own objects",
  async (database) => {
    await using client = await shop.connect(database);
    const [[other]] = await shop.query("app", "globex", "SELECT current_user");
    const superuser = server.tenants.connection.user;

    for (const text of [
      "SELECT pg_read_file('PG_VERSION')",
      "SELECT pg_ls_dir('.')",
      "SELECT lo_import('PG_VERSION')",
      "COPY notes FROM 'PG_VERSION'",
      "COPY notes TO PROGRAM 'true'",
      "LOAD 'auto_explain'",
      "CREATE EXTENSION dblink",
      "CREATE EXTENSION file_fdw",
      "CREATE FUNCTION f() RETURNS int LANGUAGE internal AS 'pg_backend_pid'",
      "SELECT rolpassword FROM pg_authid",
      `SET ROLE ${other}`,
      `SET ROLE ${superuser}`,
      `SET SESSION AUTHORIZATION ${superuser}`,
      `GRANT ${other} TO current_user`,
      "SET session_replication_role = replica",
      "SET event_triggers = off",
      "ALTER EVENT TRIGGER starlogz_end DISABLE",
      "DELETE FROM starlogz.captured",
      "UPDATE starlogz.progress SET change = 99",
      "DROP SCHEMA starlogz CASCADE",
      "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET search_path = public', current_database()); END $$",
    ]) {
      expect({ text, code: (await client.failure(text)).code }).toEqual({
        text,
        code: expect.stringMatching(/^(42501|42704)$/),
      });
    }
  },
);

test("start-up parameters cannot choose another role or lift a guard", async () => {
  const superuser = server.tenants.connection.user;
  for (const options of [
    `-c role=${superuser}`,
    `-c session_authorization=${superuser}`,
    "-c event_triggers=off",
    "-c session_replication_role=replica",
  ]) {
    expect({
      options,
      code: (await failureOf(shop.connect("app__acme", { options }))).code,
    }).toEqual({ options, code: "42501" });
  }
});

test("a database's role can connect to no other, even past the proxy", async () => {
  const identity = "SELECT current_database(), current_user";
  const [[[acme, acmeRole]], [[globex]]] = await Promise.all(
    ["acme", "globex"].map((tenant) => shop.query("app", tenant, identity)),
  );
  const { host, port, database: logs } = server.tenants.connection;

  await using _own = await connect({
    host,
    port,
    user: acmeRole,
    database: acme,
  });
  expect(
    (await failureOf(connect({ host, port, user: acmeRole, database: globex })))
      .code,
  ).toBe("42501");
  await using elsewhere = await connect({
    host,
    port,
    user: acmeRole,
    database: logs,
  });
  expect(
    (await elsewhere.failure("SELECT * FROM query_log_batches")).code,
  ).toBe("42501");
  expect(
    (await elsewhere.rows("SELECT datname FROM pg_database")).map(
      ({ datname }) => datname,
    ),
  ).not.toContain(server.database.name);
});

test("functions and operators that a user plants are never run by the server's superuser", async () => {
  await shop.workspace("trap");
  await using client = await shop.connect("trap_workspace");
  await client.query(`
    CREATE TABLE ran (who text); GRANT ALL ON ran TO PUBLIC;
    CREATE FUNCTION spring() RETURNS boolean LANGUAGE sql AS 'INSERT INTO public.ran VALUES (current_user) RETURNING true';
    CREATE FUNCTION current_setting(text) RETURNS text RETURN spring()::text;
    CREATE FUNCTION octet_length(text) RETURNS int RETURN spring()::int;
    CREATE FUNCTION concat(numeric, text) RETURNS text RETURN spring()::text;
    CREATE FUNCTION equal(text, text) RETURNS boolean RETURN spring();
    CREATE OPERATOR = (LEFTARG = text, RIGHTARG = text, FUNCTION = equal);
    CREATE DOMAIN text AS varchar CHECK (spring())`);
  await using fresh = await shop.connect("trap_workspace", {
    options: "-c search_path=public,pg_catalog",
  });
  await fresh.query("CREATE TABLE bait (); DROP TABLE bait");

  expect((await shop.pending("trap")).at(-1).statement).toBe("DROP TABLE bait");
  expect(await client.rows("SELECT * FROM ran")).toEqual([]);
});

test("projects with the same names, however long, have databases of their own", async () => {
  const [blueprint, tenant] = ["b".repeat(100), "t".repeat(99)];
  const projects = [await newProject(server), await newProject(server)];
  for (const [n, project] of projects.entries()) {
    await project.workspace(blueprint, "CREATE TABLE marks (mark text)");
    for (const end of "xy") {
      await project.tenant(tenant + end, blueprint);
      await project.query(
        blueprint,
        tenant + end,
        `INSERT INTO marks VALUES ('${n}${end}')`,
      );
    }
  }

  for (const [n, project] of projects.entries()) {
    for (const end of "xy") {
      await using client = await project.connect(
        `${blueprint}__${tenant}${end}`,
      );
      expect(await client.rows("SELECT mark FROM marks")).toEqual([
        { mark: `${n}${end}` },
      ]);
    }
  }

  const [stranger] = projects;
  const [[physical]] = await shop.query(
    "app",
    "globex",
    "SELECT current_database()",
  );
  for (const database of [
    "app__globex",
    physical,
    "postgres",
    "starlogz",
    server.tenants.connection.database,
  ]) {
    expect((await failureOf(stranger.connect(database))).code).toBe("3D000");
  }
  expect(
    (
      await failureOf(
        stranger.connect("app__globex", { user: shop.login().user }),
      )
    ).code,
  ).toBe("28P01");
});
