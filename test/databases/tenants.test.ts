import { expect, test } from "bun:test";
import { dropUnusedStores } from "../../src/databases/stores.ts";
import { emptyTenantTrash } from "../../src/databases/tenants.ts";
import {
  databasesServer,
  failureOf,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";
import { times, until } from "../support/wait.ts";

const server = await fileDatabasesServer({ TENANT_REGION: "eu-home" });
const shop = await newProject(server);
await shop.workspace("app", "CREATE TABLE notes (body text)");
const reply = async (route, fields) => (await shop.api(route, fields)).body;

const exists = async (database) =>
  (
    await server.tenants.admin
      .query`SELECT FROM pg_database WHERE datname = ${database}`
  ).length > 0;
const physical = async (project, tenant) =>
  (await project.query("app", tenant, "SELECT current_database()"))[0][0];

test("a tenant is ready at once, with a connection string for each database", async () => {
  await shop.workspace("billing");
  const { user, password, port } = shop.login();
  const connection_string = `postgresql://${user}:${password}@localhost:${port}/app__acme?sslmode=require`;

  expect(
    await reply("POST /tenants", {
      tenant_id: "acme",
      databases: [{ blueprint: "app", isolation_level: 1, region: "eu-home" }],
    }),
  ).toMatchObject({
    http_status: 201,
    tenant_id: "acme",
    status: "ready",
    databases: [
      {
        blueprint: "app",
        database_type: "PostgreSQL",
        isolation_level: 1,
        version: 1,
        connection: { database: "app__acme", connection_string },
      },
    ],
  });
  expect((await reply("GET /tenants?blueprint=billing")).count).toBe(0);
  expect(
    (
      await reply("POST /tenants/acme/databases", {
        databases: [{ blueprint: "billing" }],
      })
    ).databases,
  ).toHaveLength(2);
  expect(
    (
      await reply("POST /tenants/acme/databases", {
        databases: [{ blueprint: "billing" }],
      })
    ).http_status,
  ).toBe(409);
  expect((await reply("GET /tenants?blueprint=billing")).tenants).toMatchObject(
    [{ tenant_id: "acme" }],
  );
  expect(
    (await (await fetch(`${server.url}/api/regions`)).json()).regions,
  ).toMatchObject([{ zone: "eu-home", is_default: true }]);
});

test.each([
  [{ tenant_id: "Acme" }, 400, "lowercase"],
  [{ tenant_id: "a__b" }, 400, '"__"'],
  [{ tenant_id: "acme" }, 409, "already exists"],
  [{ databases: [] }, 400, "at least one"],
  [{ databases: ["app", "app"] }, 400, "twice"],
  [{ databases: [{ blueprint: "ap" }] }, 404, 'Did you mean "app"?'],
  [{ databases: [{ blueprint: "app", region: "us-east" }] }, 400, '"eu-home"'],
  [{ databases: [{ blueprint: "app", isolation_level: 2 }] }, 403, "not built"],
])("a tenant with %j is refused", async (fields, http_status, error) => {
  expect(
    await reply("POST /tenants", {
      tenant_id: "fine",
      databases: ["app"],
      ...fields,
    }),
  ).toMatchObject({ http_status, error: expect.stringContaining(error) });
});

test.each([
  "PATCH /tenants/acme/isolation",
  "POST /tenants/acme/recover",
  "POST /tenants/acme/recover-undo",
])("%s says that it is not built", async (route) => {
  expect(await reply(route, { isolation_level: 2 })).toMatchObject({
    code: "forbidden",
    error: expect.stringContaining("not built"),
  });
});

test("a tenant keeps its data through suspension and the trash, and each move needs the right status", async () => {
  await shop.tenant("moving", "app");
  await shop.query("app", "moving", "INSERT INTO notes VALUES ('kept')");
  const statuses = async (...routes) => {
    const seen = [];
    for (const route of routes)
      seen.push(
        (await reply(route.replace("@", "/tenants/moving"))).http_status,
      );
    return seen;
  };
  const query = () =>
    reply("POST /admin/query", {
      blueprint: "app",
      tenant_id: "moving",
      query: "TABLE notes",
    });

  expect(
    await statuses(
      "POST @/resume",
      "POST @/restore",
      "POST @/suspend",
      "POST @/suspend",
    ),
  ).toEqual([409, 409, 200, 409]);
  expect(await query()).toMatchObject({
    http_status: 409,
    error: "Tenant 'moving' is suspended.",
  });
  expect(
    await statuses("POST @/resume", "DELETE @", "DELETE @", "POST @/suspend"),
  ).toEqual([200, 200, 409, 409]);

  expect(
    (await reply("POST /tenants", { tenant_id: "moving", databases: ["app"] }))
      .error,
  ).toBe(
    "Tenant 'moving' is in trash. Use POST /tenants/moving/restore or DELETE /tenants/moving?hard=true",
  );
  expect(
    (await reply("GET /tenants")).tenants.map(({ tenant_id }) => tenant_id),
  ).toEqual(["acme"]);
  expect((await reply("GET /tenants?status=deleted")).tenants).toMatchObject([
    { tenant_id: "moving", recoverable_until: expect.any(String) },
  ]);

  expect((await reply("POST /tenants/moving/restore")).tenant).toEqual({
    tenant_id: "moving",
    status: "ready",
  });
  expect((await query()).rows).toEqual([["kept"]]);
});

test("a tenant that is deleted for good leaves nothing, and its name starts afresh", async () => {
  await shop.tenant("gone", "app");
  await shop.query("app", "gone", "INSERT INTO notes VALUES ('private')");
  const database = await physical(shop, "gone");

  await shop.must("DELETE /tenants/gone?hard=true");
  expect(await exists(database)).toBe(false);
  expect((await reply("GET /tenants/gone")).error).toBe(
    "Tenant not found: gone",
  );
  await shop.tenant("gone", "app");
  expect((await reply("GET /tenants/gone/logs")).logs).toEqual([]);
  expect(await shop.query("app", "gone", "TABLE notes")).toEqual([]);
});

test("the databases of an erased project and of tenants long in the trash are dropped, and no others", async () => {
  await using own = await databasesServer();
  const [erased, staying] = await times(2, async () => {
    const project = await newProject(own);
    await project.workspace("app");
    return project;
  });
  const databases = [];
  for (const [project, tenant] of [
    [erased, "any"],
    [staying, "old"],
    [staying, "recent"],
  ]) {
    await project.tenant(tenant, "app");
    databases.push(await physical(project, tenant));
  }

  await erased.must("DELETE /projects/shop?hard=true");
  for (const tenant of ["old", "recent"])
    await staying.must(`DELETE /tenants/${tenant}`);
  await own.db
    .query`UPDATE db_tenants SET deleted_at = now() - interval '31 days' WHERE name = 'old'`;
  await emptyTenantTrash(own.db);
  await own.restart();

  await until(
    async () => (await own.db.query`SELECT FROM db_stores`).length === 2,
  );
  expect(await Promise.all(databases.map(exists))).toEqual([
    false,
    false,
    true,
  ]);
});

test("a store that cannot be dropped yet keeps its record, and one being built is left alone", async () => {
  await server.db.query`
    INSERT INTO db_stores (name, engine, server, needed_until)
    VALUES ('sl_away', 'redis', 'outside', now()), ('sl_building', 'redis', 'outside', now() + interval '1 minute')`;
  const tried = [];
  const redis = {
    server: "outside",
    drop: async ({ store }) => Promise.reject(new Error(tried.push(store))),
  };
  await dropUnusedStores(
    { db: server.db, engines: { redis }, log: { warn() {} } },
    ["sl_away", "sl_building"],
  );

  expect(tried).not.toContain("sl_building");
  expect(
    await server.db
      .query`DELETE FROM db_stores WHERE engine = 'redis' RETURNING name, is_dropping`,
  ).toEqual(
    expect.arrayContaining([
      { name: "sl_away", is_dropping: true },
      { name: "sl_building", is_dropping: false },
    ]),
  );
});

test("a query over all tenants gives each one's result or error, within one bound", async () => {
  const fleet = await newProject(server);
  await fleet.workspace("app", "CREATE TABLE n (n int)");
  for (const [tenant, n] of [
    ["one", 1],
    ["paused", 1],
    ["zero", 0],
  ]) {
    await fleet.tenant(tenant, "app");
    await fleet.query("app", tenant, `INSERT INTO n VALUES (${n})`);
  }
  await fleet.must("POST /tenants/paused/suspend");
  const all = async (query, more) =>
    (
      await fleet.api("POST /admin/query", {
        blueprint: "app",
        all_tenants: true,
        query,
        ...more,
      })
    ).body;

  expect(await all("SELECT 6 / n AS x FROM n")).toMatchObject({
    total_tenants: 3,
    failed_tenants: 2,
    results: [
      { tenant_id: "one", columns: ["x"], rows: [[6]], row_count: 1 },
      { tenant_id: "paused", error: "Tenant 'paused' is suspended." },
      { tenant_id: "zero", error: "division by zero" },
    ],
  });
  const { results } = await all(
    "SELECT repeat('x', 100) FROM generate_series(1, 5000)",
  );
  expect(results[0]).toMatchObject({ truncated: true, row_count: 5_000 });
  expect(JSON.stringify(results).length).toBeLessThan(40_000);
  expect((await all("SELECT 1", { tenant_id: "one" })).error).toContain(
    "either tenant_id or all_tenants",
  );
});

test("quotas hold for each project, also against calls at the same time", async () => {
  await using small = await databasesServer({
    QUOTA_WORKSPACES: "1",
    QUOTA_TENANTS: "2",
    QUOTA_CONNECTIONS: "1",
  });
  const [first, second] = await times(2, () => newProject(small));
  for (const project of [first, second]) await project.workspace("app");

  expect(
    (
      await first.api("POST /workspaces", {
        name: "more",
        database: "PostgreSQL",
      })
    ).body,
  ).toMatchObject({
    code: "forbidden",
    error: expect.stringContaining("quota of 1 workspaces"),
  });
  const made = await times(4, (n) =>
    first.api("POST /tenants", { tenant_id: `t${n}`, databases: ["app"] }),
  );
  expect(made.map(({ status }) => status).sort()).toEqual([201, 201, 403, 403]);

  await using _open = await first.connect("app_workspace");
  const { tenant_id } = made.find(({ status }) => status === 201).body;
  expect(
    (await failureOf(first.connect(`app__${tenant_id}`))).message,
  ).toContain("the project's quota is 1");
  await using _other = await second.connect("app_workspace");
  expect(await first.must("GET /quotas")).toMatchObject({
    workspaces: { used: 1, limit: 1 },
    tenants: { used: 2, limit: 2 },
    connections: { used: 1, limit: 1 },
  });
});
