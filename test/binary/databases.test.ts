import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { installation, ROOT } from "../support/binary.ts";
import {
  inProject,
  MODULE_ON,
  newTenantServer,
  PSQL,
  psql,
} from "../support/databases.ts";
import { denoInstallation } from "../support/deno.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";
import { holder } from "../support/team.ts";
import { times, until } from "../support/wait.ts";

const { DATABASES: _, ...FREE_PORTS } = MODULE_ON;

const newKey = (home) =>
  home.output([
    "apikey",
    "create",
    "--user",
    "ada",
    "--project",
    "shop",
    "--scopes",
    "databases:read,databases:write",
  ]);

/** An application on Node, which trusts the proxy's certificate. */
async function application(home, url, name) {
  const script = `
    const [url, name] = process.argv.slice(1);
    const { Sequelize, DataTypes } = require("sequelize");
    (async () => {
      const client = new (require("pg").Client)(url);
      await client.connect();
      await client.query("INSERT INTO accounts (name, balance) VALUES ($1, 2)", [name + " by pg"]);
      const { rows } = await client.query("SELECT name FROM accounts ORDER BY id");
      await client.end();

      const sequelize = new Sequelize(url, { logging: false });
      const Account = sequelize.define("Account", { name: DataTypes.STRING, balance: DataTypes.DECIMAL(15, 2) }, { tableName: "accounts", timestamps: false });
      await sequelize.transaction((transaction) => Account.create({ name: name + " by Sequelize", balance: 3 }, { transaction }));
      console.log(JSON.stringify({ pg: rows.map((row) => row.name), sequelize: await Account.sum("balance") }));
      await sequelize.close();
    })()`;
  const env = {
    PATH: process.env.PATH,
    NODE_EXTRA_CA_CERTS: join(home.dataDir, "proxy.crt"),
  };
  return Bun.$`node -e ${script} ${url} ${name}`
    .cwd(ROOT)
    .env(env)
    .quiet()
    .json();
}

async function story(home) {
  const address = { POSTGRES_PROXY_ADDR: `localhost:${freePort()}` };
  await using first = await home.serve(["--databases"], address);
  expect(first.output.stdout).toContain(`${first.url}/mcp/databases`);
  const shop = inProject(holder(first.url, await newKey(home)));
  const inPsql = async (url, ...statements) => {
    const { status, stdout, stderr } = await psql(
      url,
      statements.flatMap((text) => ["-c", text]),
    );
    return status === 0 ? stdout : stderr;
  };

  const { connection_string: workspace } = await shop.workspace("myapp");
  await inPsql(
    workspace,
    "CREATE TABLE accounts (id SERIAL PRIMARY KEY, name VARCHAR(255) NOT NULL)",
    "INSERT INTO accounts (name) VALUES ('only a sample')",
  );
  const tenants = [
    await shop.tenant("acme", "myapp"),
    await shop.tenant("globex", "myapp"),
  ];
  await inPsql(workspace, "ALTER TABLE accounts ADD balance DECIMAL(15, 2)");
  expect(await shop.deploy("myapp")).toMatchObject({
    status: "completed",
    tenants_completed: 2,
  });

  for (const { tenant_id: name, databases } of tenants) {
    const url = databases[0].connection.connection_string;
    expect(url).toEndWith("?sslmode=require");
    await inPsql(
      url,
      `INSERT INTO accounts (name, balance) VALUES ('${name} by psql', 1)`,
    );
    expect(await application(home, url, name)).toEqual({
      pg: [`${name} by psql`, `${name} by pg`],
      sequelize: 6,
    });
    expect(await inPsql(url, "DROP TABLE accounts")).toContain(
      "DDL not allowed on tenant databases - use workspace mode",
    );
  }

  const { paths } = await shop.must("POST /tenants/acme/backup");
  await shop.query("myapp", "acme", "DELETE FROM accounts");
  await shop.must("POST /tenants/acme/rollback", { storage_path: paths[0] });

  // A tenants' PostgreSQL that dies comes back by itself.
  const pidFile = join(home.dataDir, "tenant-postgres/data/postmaster.pid");
  process.kill(Number.parseInt(readFileSync(pidFile, "utf8"), 10), "SIGKILL");
  const acme = () =>
    inPsql(
      shop.url("myapp__acme"),
      "SELECT string_agg(name, ', ' ORDER BY id) FROM accounts",
    );
  const names = "acme by psql, acme by pg, acme by Sequelize";
  await until(async () => (await acme()) === names);

  const { status, stderr } = await first.stop();
  expect([status, existsSync(pidFile)]).toEqual([0, false]);
  expect(
    stderr
      .split("\n")
      .filter(
        (line) =>
          line && (!line.startsWith("{") || line.includes('"level":"error"')),
      ),
  ).toEqual([]);
  await using _again = await home.serve(["--databases"], address);
  expect(await acme()).toBe(names);
}

test.skipIf(!PSQL)(
  "the binary alone takes a schema from psql to tenants that psql, pg and Sequelize use",
  async () => {
    await story(await installation(FREE_PORTS));
  },
);

test.skipIf(!PSQL)("so does Deno", async () => {
  await story(await denoInstallation(FREE_PORTS));
});

test("a deployment to 200 tenants that is killed half-way finishes, with each change applied once", async () => {
  const tenantServer = await newTenantServer();
  const home = await installation({
    ...MODULE_ON,
    HTTP_LISTEN_ADDR: `localhost:${freePort()}`,
    DATABASE_URL: (await newDatabase()).url,
    TENANT_POSTGRES_URL: tenantServer.url,
  });
  await using first = await home.serve();
  const shop = inProject(holder(first.url, await newKey(home)));
  await shop.workspace("app", "CREATE TABLE items (id int, price int)");
  const name = (n) => `t${String(n).padStart(3, "0")}`;
  await shop.tenant(name(0), "app");
  await times(3, async (lane) => {
    for (let n = lane + 1; n < 200; n += 3) await shop.tenant(name(n), "app");
  });
  await shop.query("app", "t137", "INSERT INTO items VALUES (1, -5)");

  // None of these fails when it is run again: it would leave a second index or constraint.
  for (const change of [
    "CREATE INDEX ON items (id)",
    "CREATE INDEX CONCURRENTLY ON items (price)",
    "ALTER TABLE items ADD CHECK (price >= 0)",
  ]) {
    await shop.design("app", change);
  }
  const { id } = await shop.must("POST /deployments", {
    blueprint_name: "app",
  });
  const progress = await until(async () => {
    const { tenants_completed } = await shop.must(`GET /deployments/${id}`);
    return tenants_completed >= 90 && tenants_completed;
  });
  await first.stop("SIGKILL");
  expect(progress).toBeLessThan(190);

  await using _again = await home.serve();
  const { results, ...outcome } = await shop.finished(id);
  expect(outcome).toMatchObject({
    status: "failed",
    tenants_total: 200,
    tenants_completed: 199,
    tenants_failed: 1,
  });
  expect(results[137]).toMatchObject({
    tenant_id: "t137",
    error: expect.stringContaining("items_price_check"),
  });

  const query = `SELECT (SELECT count(*) FROM pg_index WHERE indrelid = 'items'::regclass),
                        (SELECT bool_and(indisvalid) FROM pg_index),
                        (SELECT count(*) FROM pg_constraint WHERE conrelid = 'items'::regclass)`;
  const found = await shop.must("POST /admin/query", {
    blueprint: "app",
    all_tenants: true,
    query,
  });
  expect(found.results.map(({ rows }) => rows)).toEqual(
    Array.from({ length: 200 }, (_, n) => [[2, true, n === 137 ? 0 : 1]]),
  );
}, 240_000);

test("with the module off, none of it is loaded and its ports stay closed", async () => {
  const port = freePort();
  const settings = {
    DATABASE_URL: (await newDatabase()).url,
    POSTGRES_PROXY_ADDR: `127.0.0.1:${port}`,
  };
  const home = await installation(settings, [
    process.execPath,
    "--preload",
    join(ROOT, "test/support/list-modules.ts"),
    join(ROOT, "src/main.ts"),
  ]);

  await using server = await home.serve();
  using _free = Bun.listen({
    hostname: "127.0.0.1",
    port,
    socket: { data() {} },
  });
  const loaded = (await server.stop()).stdout.split("\n");

  expect(
    loaded.filter((path) => path.endsWith("src/server/server.ts")),
  ).toHaveLength(1);
  expect(
    loaded.filter((path) =>
      /src\/databases\/|libpg-query|selfsigned|aws4fetch/.test(path),
    ),
  ).toEqual([]);
  expect(existsSync(join(home.dataDir, "proxy.key"))).toBe(false);
});

test("the operator gives one project other quotas, and takes them back", async () => {
  const home = await installation({
    DATABASE_URL: (await newDatabase()).url,
    QUOTA_TENANTS: "7",
  });
  await newKey(home);

  expect(
    await home.output(["quota", "ada/shop", "tenants=9", "connections=1"]),
  ).toBe("backups_per_hour=60\nconnections=1\ntenants=9\nworkspaces=20");
  expect(await home.output(["quota", "ada/shop", "tenants=default"])).toContain(
    "connections=1\ntenants=7",
  );
  expect(await home.run(["quota", "ada/shop", "rows=1"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no quota "rows"'),
  });
  expect(await home.run(["quota", "shop"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("org/slug"),
  });
});
