import { expect, test } from "bun:test";
import {
  failureOf,
  fileDatabasesServer,
  inProject,
  newProject,
} from "../support/databases.ts";
import { json, PASSWORD } from "../support/oauth.ts";
import { holder } from "../support/team.ts";
import { times } from "../support/wait.ts";

const server = await fileDatabasesServer();
const shop = await newProject(server);
const errorOf = async (route, fields) => (await shop.api(route, fields)).body;

test("a new account goes from sign-up to a connection with the keys that it is given", async () => {
  const account = { email: "ada@example.com", password: PASSWORD };
  const { body } = await json(
    fetch(`${server.url}/api/signup`, {
      method: "POST",
      body: JSON.stringify(account),
    }),
  );
  const ada = inProject(holder(server.url, body.api_key));

  const made = await ada.workspace("myapp");
  const { port, password } = made.connection;
  expect(made).toMatchObject({
    http_status: 201,
    id: "myapp",
    mode: "tenant",
    blueprint: "myapp",
    database: "PostgreSQL",
    connection: {
      host: "localhost",
      database: "myapp_workspace",
      user: body.project_id,
    },
    connection_string: `postgresql://${body.project_id}:${password}@localhost:${port}/myapp_workspace?sslmode=require`,
  });
  expect(JSON.stringify(await ada.must("GET /workspaces/myapp"))).not.toContain(
    password,
  );

  const second = await ada.must("POST /projects", { name: "Second" });
  expect((await ada.api("GET /workspaces")).body.error).toContain(
    'give one as "project": "my-project", "second"',
  );
  expect(
    (await inProject(holder(server.url, second.api_key)).workspace("myapp"))
      .connection.password,
  ).toBe(second.proxy_password);
  expect(
    (await ada.must("POST /projects/my-project/switch")).proxy_password,
  ).toBe(password);

  const { proxy_password } = await ada.must(
    "POST /proxy-password/rotate?project=my-project",
  );
  await using client = await ada.connect("myapp_workspace", {
    password: proxy_password,
  });
  expect(await client.rows("SELECT 1 AS n")).toEqual([{ n: 1 }]);
  expect(server.logs.join("")).not.toContain("starlogz_db_");
});

test.each([
  [{ name: "a__b" }, 'cannot contain "__"'],
  [{ name: "a_" }, "end with a letter or digit"],
  [{ name: "x; DROP" }, "use letters"],
  [{ name: "n".repeat(101) }, "limit of 100"],
  [{ database: "MySQL" }, "MySQL is not built"],
  [{ database: "Oracle" }, 'no database "Oracle"'],
  [{ mode: "both" }, "tenant, control"],
])("a workspace with %j is refused", async (fields, error) => {
  expect(
    await errorOf("POST /workspaces", {
      name: "ok",
      database: "postgresql",
      ...fields,
    }),
  ).toMatchObject({ http_status: 400, error: expect.stringContaining(error) });
});

test("of two creations with one name, one wins", async () => {
  const replies = await times(2, () =>
    shop.api("POST /workspaces", { name: "raced", database: "PostgreSQL" }),
  );
  expect(replies.map(({ status }) => status).sort()).toEqual([201, 409]);
  expect((await errorOf("GET /workspaces/racd")).error).toBe(
    'Workspace not found: racd. Did you mean "raced"?',
  );
});

test("a control workspace takes DDL at once, and has no blueprint", async () => {
  const made = await shop.workspace(
    "control-plane",
    "CREATE TABLE plans (id int)",
    { mode: "control" },
  );
  expect(made).not.toHaveProperty("blueprint");
  expect(made).not.toHaveProperty("version");
  expect(
    await shop.must("POST /workspaces/control-plane/settings", {
      max_connections: 3,
    }),
  ).toEqual(
    expect.objectContaining({
      message: "Settings saved.",
      settings: {
        query_timeout_ms: 30_000,
        max_rows_per_query: 10_000,
        max_connections: 3,
      },
    }),
  );

  for (const [route, fields] of [
    ["GET /workspaces/control-plane/diff"],
    [
      "POST /tenants",
      { tenant_id: "acme", databases: [{ blueprint: "control-plane" }] },
    ],
    [
      "POST /admin/query",
      { blueprint: "control-plane", all_tenants: true, query: "SELECT 1" },
    ],
  ]) {
    expect(await errorOf(route, fields)).toMatchObject({
      http_status: 400,
      error: expect.stringContaining("control mode"),
    });
  }
  expect(
    (
      await errorOf("POST /workspaces/control-plane/settings", {
        default_ttl: 1,
      })
    ).error,
  ).toContain("has no setting default_ttl");
  expect(
    (
      await errorOf("POST /workspaces/control-plane/settings", {
        max_connections: -1,
      })
    ).error,
  ).toContain("less than 0");
});

test("a query's values come back as JSON where that loses nothing, and as text elsewhere", async () => {
  await shop.workspace("values", undefined, { mode: "control" });
  const reply = await shop.design(
    "values",
    `SELECT 1 AS a, 9007199254740993 AS a, 0.10::numeric, 1.5::float8, 'NaN'::float8, true, NULL, 'é😀',
            '{"n": 12345678901234567890, "m": [0.25]}'::jsonb, '\\x00ff'::bytea, '2030-01-02 03:04:05.678901+00'::timestamptz`,
  );
  expect(reply.columns.slice(0, 2)).toEqual(["a", "a"]);
  expect(reply.rows).toEqual([
    [
      1,
      "9007199254740993",
      "0.10",
      1.5,
      "NaN",
      true,
      null,
      "é😀",
      { n: "12345678901234567890", m: [0.25] },
      "\\x00ff",
      "2030-01-02 03:04:05.678901+00",
    ],
  ]);
  expect(
    await shop.design(
      "values",
      "CREATE TABLE t (n int); INSERT INTO t VALUES (1), (2)",
    ),
  ).toMatchObject({ command: "INSERT", row_count: 2, rows: [] });
});

test("a query's reply is bounded and says so, and its errors name their cause", async () => {
  await shop.workspace("bounded", "CREATE TABLE t (n int)", {
    mode: "control",
  });
  const run = (query, more) =>
    errorOf("POST /workspaces/bounded/queries", { query, ...more });

  expect(
    await run("SELECT generate_series(100, 999)", { max_characters: 60 }),
  ).toMatchObject({ row_count: 900, truncated: true, rows: { length: 10 } });
  expect(await run("SELECT repeat('x', 50000000)")).toMatchObject({
    row_count: 1,
    truncated: true,
    rows: [],
  });
  expect(await run("SELECT generate_series(1, 1e12)")).toMatchObject({
    http_status: 400,
    sqlstate: "54000",
  });
  expect(await run("SELECT m FROM t")).toMatchObject({
    sqlstate: "42703",
    error: expect.stringContaining('column "m" does not exist'),
  });
  expect((await run("COPY t FROM STDIN")).error).toContain(
    "only through the proxy",
  );
  expect((await run("BEGIN; INSERT INTO t VALUES (1)")).error).toContain(
    "rolled back",
  );
  expect(
    (await run("COPY (SELECT count(*), 'a' FROM t) TO STDOUT")).rows,
  ).toEqual([["0\ta"]]);
});

test("the schema is shown as tables, and as the statements that make it", async () => {
  await shop.workspace(
    "shown",
    "CREATE TABLE users (id SERIAL PRIMARY KEY, name varchar(9) NOT NULL DEFAULT 'x', boss int REFERENCES users, UNIQUE (name, boss))",
  );

  expect((await shop.must("GET /workspaces/shown/schema")).tables).toEqual([
    {
      name: "users",
      kind: "table",
      columns: [
        {
          name: "id",
          type: "SERIAL",
          data_type: "INTEGER",
          nullable: false,
          constraint: "PRIMARY KEY",
        },
        {
          name: "name",
          type: "CHARACTER VARYING(9)",
          data_type: "CHARACTER VARYING(9)",
          nullable: false,
          default: "'x'::character varying",
        },
        {
          name: "boss",
          type: "INTEGER",
          data_type: "INTEGER",
          nullable: true,
          constraint: "REFERENCES users(id)",
        },
      ],
      constraints: ["UNIQUE (name, boss)"],
      indexes: ["users_name_boss_key", "users_pkey"],
    },
  ]);
  const { schema, ...rest } = await shop.must("GET /workspaces/shown");
  expect(schema.join("\n")).toContain("CREATE TABLE users (");
  expect(rest).toMatchObject({
    schema_error: null,
    undeployed_changes: 1,
    version: 0,
  });
});

test("a skipped change stays in the workspace and never reaches a tenant", async () => {
  await shop.workspace(
    "skipping",
    "CREATE TABLE kept (); CREATE TABLE scratch ()",
  );
  expect((await shop.must("DELETE /workspaces/skipping/diff/2")).message).toBe(
    "DDL 2 removed from deploy queue",
  );
  await shop.tenant("skipper", "skipping");

  expect(
    await shop.query(
      "skipping",
      "skipper",
      "SELECT to_regclass('kept'), to_regclass('scratch')",
    ),
  ).toEqual([["kept", null]]);
  expect(
    (await shop.must("GET /workspaces/skipping/schema")).tables,
  ).toHaveLength(2);
  for (const id of [1, 2, 3])
    expect(
      (await errorOf(`DELETE /workspaces/skipping/diff/${id}`)).http_status,
    ).toBe(404);
  expect(
    await errorOf("POST /workspaces/skipping/diff/1/revert"),
  ).toMatchObject({
    http_status: 409,
    error: expect.stringContaining("already deployed"),
  });
});

test("a revert undoes a table, an index or a column, and leaves no change behind", async () => {
  await shop.workspace(
    "reverting",
    'CREATE TABLE users (id int); CREATE INDEX ON users (id); ALTER TABLE users ADD "E-mail" text; CREATE SCHEMA s; CREATE TABLE s."a.b" ()',
  );
  await shop.design("reverting", "ALTER TABLE users ADD IF NOT EXISTS id int");
  const revert = (id) =>
    errorOf(`POST /workspaces/reverting/diff/${id}/revert`);

  expect(
    (await shop.pending("reverting")).map(({ revertible }) => revertible),
  ).toEqual([true, true, true, false, true, false]);
  expect(await revert(6)).toMatchObject({ http_status: 400 });
  await shop.must("DELETE /workspaces/reverting/diff/6");
  expect(await revert(1)).toMatchObject({
    http_status: 409,
    error: expect.stringContaining("DDL 3"),
  });

  const messages = [];
  for (const id of [3, 2, 1, 5]) messages.push((await revert(id)).message);
  expect(messages).toEqual([
    'Reverted: ALTER TABLE users DROP COLUMN IF EXISTS "E-mail";',
    "Reverted: DROP INDEX IF EXISTS users_id_idx;",
    "Reverted: DROP TABLE IF EXISTS users;",
    'Reverted: DROP TABLE IF EXISTS s."a.b";',
  ]);
  expect((await revert(1)).http_status).toBe(404);
  expect(
    (await shop.pending("reverting")).map(({ statement }) => statement),
  ).toEqual(["CREATE SCHEMA s"]);
  expect((await shop.must("GET /workspaces/reverting/schema")).tables).toEqual(
    [],
  );
});

test("a workspace is deleted with its database and roles, but not while it has tenants", async () => {
  await shop.workspace("doomed", "CREATE TABLE t ()");
  await shop.tenant("last", "doomed");
  await shop.must("DELETE /tenants/last");
  const {
    rows: [[database]],
  } = await shop.design("doomed", "SELECT current_database()");
  expect(await errorOf("DELETE /workspaces/doomed")).toMatchObject({
    http_status: 409,
    reason: "tenants_deployed",
    deployed_to: ["last"],
  });

  await shop.must("DELETE /tenants/last?hard=true");
  expect((await shop.must("DELETE /workspaces/doomed")).details).toMatchObject({
    workspace: "doomed",
    versions_deleted: 1,
  });
  expect(
    await server.tenants.admin.query`
    SELECT datname FROM pg_database WHERE datname = ${database}
    UNION SELECT rolname FROM pg_roles WHERE starts_with(rolname, ${database})`,
  ).toEqual([]);
  expect((await failureOf(shop.connect("doomed_workspace"))).code).toBe(
    "3D000",
  );
});
