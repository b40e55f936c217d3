import { describe, expect, test } from "bun:test";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { socketPathOf } from "../../../src/databases/redis/embedded/launch.ts";
import { openRedis } from "../../../src/databases/redis/open.ts";
import { createLogger } from "../../../src/platform/log.ts";
import { scratchDir } from "../../support/cleanup.ts";
import {
  databasesServer,
  failureOf,
  newProject,
} from "../../support/databases.ts";
import {
  NO_REDIS,
  newTarget,
  plainRedis,
  redisProject,
} from "../../support/redis.ts";
import { wire } from "../../support/redis-wire.ts";
import { until } from "../../support/wait.ts";

const log = createLogger("silent");
const open = (where) =>
  openRedis({
    secret: Buffer.alloc(32),
    log,
    ...where,
  });
const socketIn = (dataDir) => socketPathOf(join(dataDir, "tenant-redis"));

/** The INFO of the Redis that runs for a data directory, if one does. */
async function infoOf(dataDir) {
  try {
    using redis = await wire({ path: socketIn(dataDir) });
    const lines = (await redis.call("INFO")).split("\r\n");
    return Object.fromEntries(lines.map((line) => line.split(":")));
  } catch {
    return undefined;
  }
}

async function withPath(folder, work) {
  const { PATH } = process.env;
  process.env.PATH = folder;
  try {
    return await work();
  } finally {
    process.env.PATH = PATH;
  }
}

describe.skipIf(NO_REDIS)("the supervised Redis", () => {
  test("starts on first use, comes back from kill -9 with every acknowledged write, and stops with the server", async () => {
    await using server = await databasesServer();
    const dataDir = server.variables.DATA_DIR;
    expect(existsSync(join(dataDir, "tenant-redis"))).toBe(false);

    const project = await redisProject(["acme"], undefined, server);
    const first = await infoOf(dataDir);
    expect(first.tcp_port).toBe("0");
    expect(statSync(dirname(socketIn(dataDir))).mode & 0o077).toBe(0);

    using acme = await project.open();
    await acme.pipeline(...Array(200).fill("INCR n"));
    process.kill(Number(first.process_id), "SIGKILL");
    await acme.closed;
    await until(async () => (await infoOf(dataDir))?.loading === "0");
    using again = await project.open();
    expect(await again.call("INCR n")).toBe(201);

    await server.restart();
    expect(await infoOf(dataDir)).toBeUndefined();
    expect(await project.query("cache", "acme", "GET n")).toEqual([["201"]]);
  });

  test("is adopted from a starlogz that was killed, also in a deep data directory", async () => {
    const dataDir = join(scratchDir(), "deep ".repeat(20).trim());
    const script = `
      import { superviseRedis } from "./src/databases/redis/embedded/supervisor.ts";
      await superviseRedis(Bun.which("redis-server"), process.argv[1], console).locate();
      process.kill(process.pid, "SIGKILL");`;
    await Bun.spawn([process.execPath, "-e", script, dataDir], {
      cwd: join(import.meta.dir, "../../.."),
    }).exited;
    const orphan = await infoOf(dataDir);

    const { server } = await open({ dataDir });
    try {
      expect(await (await newTarget(server)).run("INCR n")).toEqual([1]);
      expect((await infoOf(dataDir)).process_id).toBe(orphan.process_id);
    } finally {
      await server.close();
    }
    await until(async () => !(await infoOf(dataDir)));
    rmSync(dirname(socketIn(dataDir)), { recursive: true });
  });

  test("that cannot start says why", async () => {
    const dataDir = scratchDir();
    mkdirSync(join(dataDir, "tenant-redis"), { mode: 0o700 });
    writeFileSync(join(dataDir, "tenant-redis/appendonlydir"), "");

    const { server } = await open({ dataDir });
    expect((await failureOf(newTarget(server))).message).toMatch(
      /^Cannot start the tenants' Redis .*append.*redis\.log/,
    );
    await server.close();
  });
});

describe.skipIf(NO_REDIS)("an outside Redis", () => {
  test("is used with the URL's user, and not for a store of another server", async () => {
    const redis = await plainRedis(
      ..."--user default off --user boss on >p@ss ~* &* +@all".split(" "),
    );
    const { server, description } = await open({
      url: `${redis.url}?user=boss&password=p%40ss`,
    });
    expect(description).toMatch(/^(Redis|Valkey) \d/);

    const target = await newTarget(server);
    expect(await target.run("INCR n")).toEqual([1]);
    target.server = "embedded";
    expect((await failureOf(target.run("GET n"))).message).toMatch(
      /on the embedded Redis server/,
    );
  });

  test.each([
    ["--requirepass right", "?password=hunter2", /WRONGPASS/],
    ["--user default on nopass ~* +@all -acl|setuser", "", /manage ACL users/],
    ["--user default on nopass ~app:* +@all", "", /every key/],
    ["", "-missing", /no such file/],
  ])(
    "with %j is refused at start-up, in one line",
    async (settings, more, problem) => {
      const redis = await plainRedis(...settings.split(" ").filter(Boolean));
      const { message } = await failureOf(open({ url: redis.url + more }));
      expect(message).toMatch(
        /^Cannot keep tenants in the Redis at .*\. Check TENANT_REDIS_URL\.$/,
      );
      expect(message).toMatch(problem);
      expect(message).not.toContain("hunter2");
    },
  );
});

test.each([
  ["redis_version:6.2.14", /it is Redis 6.2.14/],
  ["redis_version:7.2.0\r\ncluster_enabled:1", /cluster mode/],
  ["redis_version:7.2.0\r\nrole:slave", /replica/],
])("a server whose INFO has %j is refused", async (info, problem) => {
  const mock = createServer((socket) =>
    socket.on("data", (data) =>
      socket.write(
        data.includes("INFO") ? `$${info.length}\r\n${info}\r\n` : "+PONG\r\n",
      ),
    ),
  ).listen(0, "127.0.0.1");
  await once(mock, "listening");

  const { message } = await failureOf(
    open({ url: `redis://127.0.0.1:${mock.address().port}` }),
  );
  mock.close();
  expect(message).toMatch(problem);
});

test("without a Redis that is new enough, the summary and the API say what to do", async () => {
  const folder = scratchDir();
  writeFileSync(
    join(folder, "redis-server"),
    "#!/bin/sh\necho Redis server v=6.2.14",
    { mode: 0o755 },
  );
  const { description } = await withPath(folder, () =>
    open({ dataDir: folder }),
  );
  expect(description).toMatch(/^off: install redis-server 7/);

  await using server = await databasesServer();
  // A port that is taken, so that opening it would fail.
  await withPath(folder, () =>
    server.restart({ REDIS_PROXY_ADDR: new URL(server.url).host }),
  );
  const { body } = await (await newProject(server)).api("POST /workspaces", {
    name: "cache",
    database: "Redis",
  });
  expect(body.error).toMatch(/This server has no Redis/);
});
