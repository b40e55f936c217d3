import { afterAll } from "bun:test";
import { join } from "node:path";
import pg from "pg";
import { TENANT_CLUSTER } from "../../src/databases/postgres/open.ts";
import { openDatabase } from "../../src/platform/database.ts";
import { startEmbedded } from "../../src/platform/embedded/supervisor.ts";
import { createLogger } from "../../src/platform/log.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";
import { NO_AUTOVACUUM } from "./postgres.ts";
import { systemProgram } from "./programs.ts";
import { testServer, uniqueName } from "./server.ts";
import { person } from "./team.ts";
import { until } from "./wait.ts";

export const PSQL = systemProgram("psql", [
  "/usr/lib/postgresql/15/bin/psql",
  "psql",
]);

/** The settings that turn the module on, with the proxies on free ports. */
export const MODULE_ON = {
  DATABASES: "on",
  POSTGRES_PROXY_ADDR: "localhost:0",
  REDIS_PROXY_ADDR: "localhost:0",
};

/** A real cluster for the tenants of every test server. It skips fsync, which only a power cut would show. */
const tenantCluster = shared(async () => {
  const kind = {
    ...TENANT_CLUSTER,
    settings: {
      ...TENANT_CLUSTER.settings,
      ...NO_AUTOVACUUM,
      fsync: "off",
      full_page_writes: "off",
    },
  };
  const { connection, release } = await startEmbedded(
    scratchDir(),
    "command",
    createLogger("silent"),
    kind,
  );
  const admin = openDatabase({ ...connection, poolSize: 2 });
  atEnd(async () => {
    await admin.close();
    await release();
  });
  return { connection, admin };
});

/** A `TENANT_POSTGRES_URL` on that cluster, and its superuser. */
export async function newTenantServer() {
  const { connection, admin } = await tenantCluster();
  const { host, port, user } = connection;
  const name = uniqueName("logs").replace("-", "_");
  await admin.script(`CREATE DATABASE ${name}`);
  return {
    url: `host='${host}' port=${port} user=${user} dbname=${name} pool_max_conns=4`,
    admin,
    connection: { ...connection, database: name },
  };
}

/** The real server with the module on. */
export async function databasesServer(env = {}, network = undefined) {
  const tenants = await newTenantServer();
  const settings = {
    ...MODULE_ON,
    TENANT_POSTGRES_URL: tenants.url,
    TOKEN_ENCRYPTION_KEY: Buffer.alloc(32, 7).toString("base64"),
    ...env,
  };
  const server = await testServer(settings, undefined, network);
  return {
    ...server,
    tenants,
    certificate: join(server.variables.DATA_DIR, "proxy.crt"),
  };
}

/** One such server for all the tests of a file. */
export async function fileDatabasesServer(env = {}, network = undefined) {
  const server = await databasesServer(env, network);
  afterAll(server.stop);
  return server;
}

/** A `pg` client that is closed with `await using`. `ended` resolves to the error that closed it. */
export async function connect(config) {
  const client = new pg.Client(config);
  const ended = new Promise((resolve) => client.on("error", resolve));
  await client.connect();
  return Object.assign(client, {
    ended,
    rows: async (...query) => (await client.query(...query)).rows,
    /** The error of a query that must fail. */
    failure: (...query) => failureOf(client.query(...query)),
    [Symbol.asyncDispose]: () => client.end(),
  });
}

export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error("It should have failed.")),
    (error) => error,
  );
}

/** Runs psql, and returns its status and its unaligned output. */
export async function psql(url, args, stdin = undefined) {
  const child = Bun.spawn(
    [PSQL, "-XAtq", "-v", "ON_ERROR_STOP=1", url, ...args],
    { stdin: stdin && Buffer.from(stdin), stderr: "pipe", env: {} },
  );
  const [status, stdout, stderr] = await Promise.all([
    child.exited,
    child.stdout.text(),
    child.stderr.text(),
  ]);
  return { status, stdout: stdout.trim(), stderr };
}

/** What a holder of a key can do in its project, in a test's words. */
export function inProject(owner) {
  const { must } = owner;
  let login = {};

  async function finished(id) {
    return until(async () => {
      const deployment = await must(`GET /deployments/${id}`);
      return deployment.status !== "in_progress" && deployment;
    });
  }

  return {
    ...owner,
    finished,
    /** Host, port, user and password, once there is a PostgreSQL workspace. */
    login: () => login,
    connect: (database, more = {}) => connect({ ...login, database, ...more }),
    url: (database, query = "sslmode=require") =>
      `postgresql://${login.user}:${login.password}@${login.host}:${login.port}/${database}?${query}`,

    /** Makes a workspace, and runs `schema` in it. */
    async workspace(name, schema = undefined, more = {}) {
      const made = await must("POST /workspaces", {
        name,
        database: "PostgreSQL",
        mode: "tenant",
        ...more,
      });
      const { host, port, user, password } = made.connection;
      if (made.database === "PostgreSQL")
        login = { host, port, user, password };
      if (schema) await this.design(name, schema);
      return made;
    },
    design: (name, query) =>
      must(`POST /workspaces/${name}/queries`, { query }),
    pending: async (name) =>
      (await must(`GET /workspaces/${name}/diff`)).changes,
    tenant: (tenant_id, ...blueprints) =>
      must("POST /tenants", {
        tenant_id,
        databases: blueprints.map((blueprint) => ({ blueprint })),
      }),
    /** The rows of a query on one tenant. */
    query: async (blueprint, tenant_id, query) =>
      (await must("POST /admin/query", { blueprint, tenant_id, query })).rows,
    /** Deploys, and waits for the end. */
    deploy: async (blueprint_name, more = {}) =>
      finished(
        (await must("POST /deployments", { blueprint_name, ...more })).id,
      ),
  };
}

/** A new user with a new project, and a key with every scope that is bound to it. */
export async function newProject(server) {
  return inProject(await person(server, { project: "shop" }));
}
