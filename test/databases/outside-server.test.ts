import { expect, test } from "bun:test";
import {
  databasesServer,
  failureOf,
  MODULE_ON,
  newProject,
} from "../support/databases.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort, POSTGRES_15, postgres15 } from "../support/postgres-15.ts";
import { RICH_SCHEMA } from "../support/rich-schema.ts";
import { testServer } from "../support/server.ts";

test.skipIf(!POSTGRES_15)(
  "tenants live on PostgreSQL 15 over TLS, where the proxy signs in by itself",
  async () => {
    const { newDatabase: newOutside, certificate, port } = await postgres15();
    const { name, url, superuserUrl } = newOutside();
    await expect(databasesServer({ TENANT_POSTGRES_URL: url })).rejects.toThrow(
      "app is not a superuser",
    );

    await using server = await databasesServer({
      TENANT_POSTGRES_URL: `${superuserUrl}?sslmode=verify-full&sslrootcert=${certificate}`,
    });
    const shop = await newProject(server);
    await shop.workspace("app", RICH_SCHEMA);
    await shop.tenant("acme", "app");
    await shop.design(
      "app",
      "DO $$ BEGIN ALTER TABLE users ADD age int; END $$",
    );
    await shop.design("app", "CREATE INDEX CONCURRENTLY ON users (age)");
    expect((await shop.deploy("app")).status).toBe("completed");

    await using client = await shop.connect("app__acme");
    await client.query("INSERT INTO users (name, age) VALUES ('ada', 36)");
    const [{ ssl, role }] = await client.rows(
      "SELECT ssl, current_user AS role FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
    );
    expect(ssl).toBe(true);
    const direct = { port, user: role, ssl: { rejectUnauthorized: false } };
    expect((await failureOf(shop.connect(name, direct))).code).toBe("28P01");

    // PostgreSQL lets a role do this, and it must not lock the tenant out.
    await client.query("ALTER ROLE current_user PASSWORD 'mine'");
    const { paths } = await shop.must("POST /tenants/acme/backup");
    await shop.query("app", "acme", "DELETE FROM users");
    await shop.must("POST /tenants/acme/rollback", { storage_path: paths[0] });
    expect(
      await shop.query("app", "acme", "SELECT name, age FROM users"),
    ).toEqual([["ada", 36]]);
    expect((await shop.must("GET /workspaces/app")).schema_error).toBeNull();
  },
);

test("a tenant server that is starlogz's own, or is away, stops the start with one clear line", async () => {
  const database = await newDatabase();
  const start = (settings) =>
    testServer({ ...MODULE_ON, ...settings }, database);

  await expect(start({ TENANT_POSTGRES_URL: database.url })).rejects.toThrow(
    "never shares one with it",
  );
  await expect(
    start({
      TENANT_POSTGRES_URL: `postgres://me:pw@127.0.0.1:${freePort()}/x`,
    }),
  ).rejects.toThrow(/^Cannot keep tenants at 127.*Check TENANT_POSTGRES_URL/);
  await expect(start({ TENANT_POSTGRES_URL: "mysql://x" })).rejects.toThrow(
    /^TENANT_POSTGRES_URL must look like/,
  );
  await expect(
    start({ PROXY_TLS_CERT: "/dev/null", PROXY_TLS_KEY: "/dev/null" }),
  ).rejects.toThrow("no certificate in PEM form");

  using taken = Bun.listen({
    hostname: "127.0.0.1",
    port: 0,
    socket: { data() {} },
  });
  await expect(
    databasesServer({ POSTGRES_PROXY_ADDR: `127.0.0.1:${taken.port}` }),
  ).rejects.toThrow(/the port is taken.*POSTGRES_PROXY_ADDR/);
});
