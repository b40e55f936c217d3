import { expect, test } from "bun:test";
import {
  connect,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";
import { times, until } from "../support/wait.ts";

const server = await fileDatabasesServer({ DEPLOY_PARALLELISM: "2" });
const { admin, connection } = server.tenants;

/** A project whose blueprint `app` has a table `items`, and these tenants. */
async function withTenants(...tenants) {
  const shop = await newProject(server);
  await shop.workspace("app", "CREATE TABLE items (id int, name text)");
  for (const tenant of tenants) await shop.tenant(tenant, "app");

  return {
    ...shop,
    columns: async (tenant) =>
      (
        await shop.must("POST /admin/query", {
          blueprint: "app",
          tenant_id: tenant,
          query: "TABLE items",
        })
      ).columns,
    versions: async () =>
      (await shop.must("GET /tenants")).tenants.map(
        ({ databases }) => databases[0].version,
      ),
    start: (more = {}) =>
      shop.must("POST /deployments", { blueprint_name: "app", ...more }),
    /** Each statement in a transaction of its own. */
    async change(...statements) {
      for (const statement of statements) await shop.design("app", statement);
    },
  };
}

const waitingOnLocks = () =>
  admin.query`SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND application_name = 'starlogz'`;

test("a deployment makes a version and applies it to every tenant, suspended ones too", async () => {
  const shop = await withTenants("acme", "globex");
  await shop.change(
    "ALTER TABLE items ADD price int",
    "INSERT INTO items VALUES (1)",
  );
  await shop.must("POST /tenants/globex/suspend");

  const started = await shop.start({ deploy_all: true });
  expect(started).toMatchObject({
    http_status: 201,
    version: 2,
    tenants_total: 2,
  });
  expect(await shop.finished(started.id)).toMatchObject({
    status: "completed",
    tenants_completed: 2,
    results: ["acme", "globex"].map((tenant_id) => ({
      tenant_id,
      status: "completed",
      duration: expect.stringMatching(/^\d+ms$/),
    })),
  });

  expect(await shop.columns("acme")).toEqual(["id", "name", "price"]);
  expect(await shop.query("app", "acme", "TABLE items")).toEqual([]);
  expect(await shop.versions()).toEqual([2, 2]);
  expect(await shop.pending("app")).toEqual([]);
  expect(
    (await shop.must("GET /blueprints/app/versions")).versions,
  ).toMatchObject([
    { version: 2, ddl_count: 1 },
    { version: 1, ddl_count: 1 },
  ]);
  expect(await shop.must("GET /blueprints/app")).toMatchObject({
    current_version: 2,
    tenant_count: 2,
    schema: [
      "CREATE TABLE items (id int, name text)",
      "ALTER TABLE items ADD price int",
    ],
  });
  expect(
    (await shop.must("GET /tenants/acme/deployments")).deployments,
  ).toMatchObject([{ id: started.id, version: 2, status: "completed" }]);
  expect(await shop.deploy("app")).toMatchObject({
    version: 2,
    status: "completed",
  });
});

test("a version can go to chosen tenants first, and to the rest without what came since", async () => {
  const shop = await withTenants("acme", "globex");
  await shop.change("ALTER TABLE items ADD a int");
  await shop.deploy("app", { tenant_ids: ["acme"] });
  expect((await shop.must("GET /blueprints/app")).tenants_behind).toEqual([
    "globex",
  ]);

  await shop.change("ALTER TABLE items ADD b int");
  await shop.deploy("app", { version: 2 });
  await shop.deploy("app", { version: "1" });
  expect(await shop.versions()).toEqual([2, 2]);
  expect(await shop.columns("globex")).toEqual(["id", "name", "a"]);
  expect((await shop.tenant("initech", "app")).message).toContain(
    "undeployed changes",
  );
  expect(await shop.columns("initech")).toEqual(["id", "name", "a"]);

  for (const [fields, error] of [
    [{ version: "9" }, "its newest is 2"],
    [{ tenant_ids: ["nobody"] }, "Tenant not found: nobody"],
    [{ tenant_ids: [] }, "empty"],
    [{ last_ddl_id: 2 }, "after you read the diff"],
    [{ deploy_all: false }, "either tenant_ids or deploy_all"],
  ]) {
    expect(
      (
        await shop.api("POST /deployments", {
          blueprint_name: "app",
          ...fields,
        })
      ).body.error,
    ).toContain(error);
  }
  expect(await shop.pending("app")).toHaveLength(1);
});

test("a tenant whose data breaks a change is reported, keeps whole transactions, and can resume", async () => {
  const shop = await withTenants("acme", "globex", "initech");
  await shop.query("app", "globex", "INSERT INTO items VALUES (1, NULL)");
  await shop.change(
    "ALTER TABLE items ADD a int",
    "ALTER TABLE items ADD b int; ALTER TABLE items ALTER name SET NOT NULL",
    "ALTER TABLE items ADD c int",
  );

  const { id, ...outcome } = await shop.deploy("app");
  expect(outcome).toMatchObject({
    status: "failed",
    tenants_completed: 2,
    tenants_failed: 1,
  });
  expect(outcome.results[1]).toMatchObject({
    tenant_id: "globex",
    status: "failed",
    error: expect.stringMatching(/Change 4 .* contains null values/),
  });
  expect(await shop.versions()).toEqual([2, 1, 2]);
  expect(await shop.columns("globex")).toEqual(["id", "name", "a"]);

  await shop.query("app", "globex", "UPDATE items SET name = ''");
  await shop.must(`POST /deployments/${id}/resume`);
  expect(await shop.finished(id)).toMatchObject({
    status: "completed",
    tenants_completed: 3,
  });
  expect(await shop.columns("globex")).toEqual(["id", "name", "a", "b", "c"]);
});

test("a change that no data can pass is amended, but only to the same schema", async () => {
  const shop = await withTenants("acme");
  await shop.query("app", "acme", "INSERT INTO items VALUES (7, 'x')");
  await shop.change("ALTER TABLE items ADD code int NOT NULL");
  expect((await shop.deploy("app")).status).toBe("failed");

  const amend = async (statement) =>
    (await shop.api("PUT /blueprints/app/changes/2", { statement })).body;
  expect((await amend("ALTER TABLE items ADD code int")).error).toContain(
    "another schema",
  );
  expect((await amend("COMMIT")).error).toContain("cannot commit");
  expect(
    (
      await amend(
        "ALTER TABLE items ADD code int; UPDATE items SET code = id; ALTER TABLE items ALTER code SET NOT NULL",
      )
    ).success,
  ).toBe(true);

  expect((await shop.deploy("app")).status).toBe("completed");
  expect(await shop.query("app", "acme", "SELECT code FROM items")).toEqual([
    [7],
  ]);
});

test("changes that would fail on every tenant never become a version", async () => {
  const shop = await withTenants("acme");
  await shop.change(
    "CREATE TABLE scratch (x int)",
    "CREATE INDEX ON scratch (x)",
  );
  await shop.must("DELETE /workspaces/app/diff/2");

  expect(
    (await shop.api("POST /deployments", { blueprint_name: "app" })).body,
  ).toMatchObject({
    http_status: 409,
    ddl_id: 3,
    error: expect.stringContaining('"scratch" does not exist'),
  });
  await shop.must("DELETE /workspaces/app/diff/3");
  expect(await shop.deploy("app")).toMatchObject({
    version: 1,
    status: "completed",
  });
});

test("the workspace's transactions and session settings are kept", async () => {
  const shop = await withTenants("acme");
  await shop.change("CREATE TYPE mood AS ENUM ('sad')");
  await shop.deploy("app");
  await shop.change(
    "ALTER TYPE mood ADD VALUE 'glad'",
    "ALTER TABLE items ADD mood mood DEFAULT 'glad'",
    "CREATE INDEX CONCURRENTLY items_mood ON items (mood)",
    "CREATE SCHEMA other; SET search_path = other; SET TimeZone = 'Asia/Tokyo'; SET DateStyle = 'DMY'; CREATE TABLE t (at timestamptz DEFAULT '02/01/2030')",
    "CREATE TABLE parted (n int) PARTITION BY LIST (n); CREATE TABLE part PARTITION OF parted FOR VALUES IN (1)",
    "ALTER TABLE parted DETACH PARTITION part CONCURRENTLY",
    "DO $$ BEGIN EXECUTE format('ALTER TABLE part OWNER TO %I', current_user); END $$",
    "DROP INDEX CONCURRENTLY items_mood",
  );

  expect(await shop.deploy("app")).toMatchObject({
    status: "completed",
    version: 3,
  });
  expect(
    await shop.query(
      "app",
      "acme",
      "INSERT INTO items DEFAULT VALUES RETURNING mood",
    ),
  ).toEqual([["glad"]]);
  expect(
    await shop.query(
      "app",
      "acme",
      "INSERT INTO other.t DEFAULT VALUES RETURNING at",
    ),
  ).toEqual([["2030-01-01 15:00:00+00"]]);
});

test("a concurrent index that fails or is interrupted is built again, once and valid", async () => {
  const shop = await withTenants("acme");
  const indexes = () =>
    shop.query(
      "app",
      "acme",
      "SELECT indexrelid::regclass, indisvalid FROM pg_index WHERE indrelid = 'items'::regclass",
    );
  await shop.query("app", "acme", "INSERT INTO items VALUES (1), (1)");
  await shop.change("CREATE UNIQUE INDEX CONCURRENTLY ON items (id)");

  const { id, results } = await shop.deploy("app");
  expect(results[0].error).toContain("is duplicated");
  expect(await indexes()).toEqual([]);

  await shop.query("app", "acme", "DELETE FROM items");
  await using writer = await shop.connect("app__acme");
  await writer.query("BEGIN; INSERT INTO items VALUES (1)");
  await shop.must(`POST /deployments/${id}/resume`);
  const { pid } = await until(async () => (await waitingOnLocks())[0]);
  expect(await indexes()).toEqual([["items_id_idx", false]]);
  await admin.query`SELECT pg_terminate_backend(${pid}, 5000)`;
  await writer.query("COMMIT");

  expect((await shop.finished(id)).status).toBe("completed");
  expect(await indexes()).toEqual([["items_id_idx", true]]);
});

test("a change that waits on a lock lets queries through, retries a few times, and holds up no other tenant", async () => {
  const shop = await withTenants("brief", "free", "stuck");
  await using brief = await shop.connect("app__brief");
  await using stuck = await shop.connect("app__stuck");
  for (const client of [brief, stuck]) await client.query("BEGIN; TABLE items");
  await shop.change("ALTER TABLE items ADD a int");

  const { id } = await shop.start();
  await until(async () => (await waitingOnLocks()).length === 2);
  expect(
    (await shop.must(`GET /deployments/${id}`)).results.filter(
      ({ status }) => status === "running",
    ),
  ).toHaveLength(2);
  expect(await shop.columns("brief")).toEqual(["id", "name"]);
  await brief.query("COMMIT");

  expect((await shop.finished(id)).results).toMatchObject([
    { status: "completed" },
    { status: "completed" },
    { status: "failed", error: expect.stringContaining("lock timeout") },
  ]);
});

test("tenants that are created during deployments all end at the newest version", async () => {
  const shop = await withTenants("first");
  const deployments = [];
  async function keepDeploying() {
    for (const column of "abcd") {
      await shop.change(`ALTER TABLE items ADD ${column} int`);
      deployments.push(await shop.start());
    }
  }
  async function keepCreating(lane) {
    for (let n = 0; deployments.length < 4; n++) {
      const newest = deployments.at(-1)?.version ?? 1;
      expect(
        (await shop.tenant(`t${lane}_${n}`, "app")).databases[0].version,
      ).toBeGreaterThanOrEqual(newest);
    }
  }
  await Promise.all([keepDeploying(), times(2, keepCreating)]);
  for (const { id } of deployments)
    expect((await shop.finished(id)).status).toBe("completed");

  const { results } = await shop.must("POST /admin/query", {
    blueprint: "app",
    all_tenants: true,
    query: "TABLE items",
  });
  expect(new Set(results.map(({ columns }) => columns.join("")))).toEqual(
    new Set(["idnameabcd"]),
  );
  expect(new Set(await shop.versions())).toEqual(new Set([5]));
});

test("deployments at the same time make one version, and a restored tenant catches up", async () => {
  const shop = await withTenants("acme", "trashed");
  await shop.must("DELETE /tenants/trashed");
  await shop.change("ALTER TABLE items ADD a int");
  const outcomes = await times(3, () => shop.deploy("app"));
  expect(
    outcomes.map(({ version, status, tenants_total }) => [
      version,
      status,
      tenants_total,
    ]),
  ).toEqual(Array(3).fill([2, "completed", 1]));

  const { deployment_ids } = await shop.must("POST /tenants/trashed/restore");
  await shop.finished(deployment_ids[0]);
  expect(await shop.columns("trashed")).toEqual(["id", "name", "a"]);
});

test("what a tenant has applied is not applied again, though the server never heard of it", async () => {
  const shop = await withTenants("acme");
  await shop.change(
    "CREATE INDEX ON items (id)",
    "CREATE INDEX CONCURRENTLY ON items (name)",
  );
  const { id } = await shop.deploy("app");
  await server.db
    .query`UPDATE db_tenant_databases SET version = 1 WHERE id IN (SELECT database_id FROM db_deployment_tasks WHERE deployment_id = ${id})`;
  await server.db
    .query`UPDATE db_deployment_tasks SET status = 'running' WHERE deployment_id = ${id}`;

  expect((await shop.finished(id)).status).toBe("completed");
  const [[database]] = await shop.query(
    "app",
    "acme",
    "SELECT current_database()",
  );
  await using direct = await connect({
    host: connection.host,
    port: connection.port,
    user: connection.user,
    database,
  });
  expect(
    await direct.rows(
      "SELECT change, version, (SELECT count(*)::int FROM pg_indexes WHERE tablename = 'items') FROM starlogz.progress",
    ),
  ).toEqual([{ change: 3, version: 2, count: 2 }]);
  expect(await shop.versions()).toEqual([2]);
});

test("a change that drops data is flagged, and can be amended to save it first", async () => {
  const shop = await withTenants("acme");
  await shop.query("app", "acme", "INSERT INTO items VALUES (1, 'precious')");
  await shop.change(
    "ALTER TABLE items ADD title text; UPDATE items SET title = name; ALTER TABLE items DROP name",
    "REVOKE ALL ON SCHEMA public FROM PUBLIC",
  );
  expect((await shop.pending("app")).map(({ warning }) => warning)).toEqual([
    undefined,
    expect.stringContaining("amend"),
    undefined,
  ]);

  await shop.must("PUT /blueprints/app/changes/3", {
    statement: "UPDATE items SET title = name; ALTER TABLE items DROP name",
  });
  await shop.deploy("app");
  expect(await shop.query("app", "acme", "SELECT title FROM items")).toEqual([
    ["precious"],
  ]);
});

test("an index whose build failed in the workspace reaches tenants once it is built again", async () => {
  const shop = await withTenants("acme");
  await using client = await shop.connect("app_workspace");
  const build = "CREATE UNIQUE INDEX CONCURRENTLY once ON items (id)";
  await client.query("INSERT INTO items VALUES (1), (1)");
  await client.failure(build);
  await client.query("DELETE FROM items");

  expect((await client.failure("REINDEX INDEX once")).hint).toContain(
    "create it again",
  );
  await shop.change("DROP INDEX once", build, "REINDEX INDEX once");
  expect((await shop.deploy("app")).status).toBe("completed");
  expect(await shop.query("app", "acme", "SELECT to_regclass('once')")).toEqual(
    [["once"]],
  );
});

test("a tenant that is ahead of restored records is reported, not taken for done", async () => {
  const shop = await withTenants("acme");
  await shop.change("ALTER TABLE items ADD a int");
  const { id } = await shop.deploy("app");
  await server.db.query`
    WITH undone AS (DELETE FROM db_deployments WHERE id = ${id} RETURNING workspace_id AS id),
         changes AS (DELETE FROM db_changes WHERE workspace_id IN (TABLE undone) AND version = 2),
         versions AS (DELETE FROM db_versions WHERE workspace_id IN (TABLE undone) AND version = 2),
         tenants AS (UPDATE db_tenant_databases SET version = 1 WHERE workspace_id IN (TABLE undone))
    UPDATE db_workspaces SET version = 1 WHERE id IN (TABLE undone)`;

  await shop.change("ALTER TABLE items ADD b int");
  expect((await shop.deploy("app")).results).toMatchObject([
    {
      status: "failed",
      error: expect.stringContaining("changes that the blueprint lacks"),
    },
  ]);
});
