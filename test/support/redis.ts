import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { findTargets } from "../../src/databases/targets.ts";
import { sql } from "../../src/platform/sql.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";
import { databasesServer, newProject } from "./databases.ts";
import { systemProgram } from "./programs.ts";
import { wire } from "./redis-wire.ts";
import { until } from "./wait.ts";

const REDIS_SERVER = systemProgram("redis-server", ["redis-server"]);
export const REDIS_CLI = systemProgram("redis-cli", ["redis-cli"]);
export const NO_REDIS = !REDIS_SERVER || !REDIS_CLI;

/** A Redis of the test's own, on a socket, that keeps nothing. */
export async function plainRedis(...settings) {
  const dir = scratchDir();
  const path = join(dir, "redis.sock");
  const child = Bun.spawn(
    [
      REDIS_SERVER,
      "--port",
      "0",
      "--unixsocket",
      path,
      "--save",
      "",
      ...settings,
    ],
    { cwd: dir, stdout: "ignore" },
  );
  atEnd(async () => {
    child.kill("SIGKILL");
    await child.exited;
  });
  await until(() => existsSync(path));
  return { path, url: `unix://${path}`, connect: () => wire({ path }) };
}

/** One starlogz for all the Redis tests, with its tenants in database 2 of `redis`. */
export const redisHost = shared(async () => {
  const redis = await plainRedis();
  const server = await databasesServer({
    TENANT_REDIS_URL: `${redis.url}?db=2`,
  });
  atEnd(server.stop);
  const admin = await redis.connect();
  await admin.call("SELECT 2");
  return { server, redis, admin };
});

/** A new project with the Redis workspace `cache`, and these tenants of it. */
export async function redisProject(
  tenants = ["acme"],
  settings = undefined,
  server = undefined,
) {
  server ??= (await redisHost()).server;
  const project = await newProject(server);
  const made = await project.workspace("cache", undefined, {
    database: "Redis",
  });
  const configure = (changes) =>
    project.must("POST /workspaces/cache/settings", changes);
  if (settings) await configure(settings);
  for (const tenant of tenants) await project.tenant(tenant, "cache");

  const { port } = made.connection;
  const dial = () => wire({ host: "127.0.0.1", port });
  return {
    ...project,
    server,
    port,
    configure,
    dial,
    ca: readFileSync(server.certificate, "utf8"),
    redisUrl: (user) =>
      `rediss://${user}:${project.credential}@localhost:${port}/0`,

    async open(user = "acme", protocol = 2, key = project.credential) {
      const client = await dial();
      const reply = await client.call(`HELLO ${protocol} AUTH ${user} ${key}`);
      if (typeof reply === "string") throw new Error(reply);
      return client;
    },
    /** The reply to AUTH. */
    async signIn(user, key = project.credential) {
      using client = await dial();
      return await client.call(["AUTH", user, key]);
    },
    async storeOf(tenant) {
      const [target] = await findTargets(
        server.db,
        sql`tenant = ${tenant} AND engine = 'redis'
            AND "projectId" = (SELECT project_id FROM api_keys WHERE id = ${project.keyId})`,
      );
      return target.store;
    },
  };
}

/** A new store of an engine that is used without a server. */
export async function newTarget(engine, limits = {}) {
  const store = `sl_${crypto.randomUUID().replaceAll("-", "").slice(0, 20)}`;
  const target = { store, engine: "redis", server: engine.server, limits };
  await engine.create(target, "tenant");

  const bounds = { characters: 1e6, signal: new AbortController().signal };
  const run = async (text) =>
    (await engine.query(target, text, bounds)).rows.flat();
  return Object.assign(target, { run });
}
