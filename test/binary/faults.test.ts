import { expect, test } from "bun:test";
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { agent } from "../support/agent.ts";
import { installation, postgresPid } from "../support/binary.ts";
import { writeLoad } from "../support/load.ts";
import { PGBOUNCER, pgBouncerFor } from "../support/pgbouncer.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";
import { systemProgram } from "../support/programs.ts";
import { relayTo } from "../support/relay.ts";
import { until } from "../support/wait.ts";

const PRLIMIT = systemProgram("prlimit", ["prlimit"]);
const OUTAGE = [503, "unavailable"];

async function serving(url) {
  const install = await installation({ DATABASE_URL: url });
  const server = await install.serve();
  const key = await install.output(["apikey", "create", "--user", "writer"]);
  return { ...server, install, agent: server.agent(key) };
}

const statusOf = async (url) => (await fetch(url)).status;

test("connections that drop in the middle of writes lose nothing and half-store nothing", async () => {
  using relay = await relayTo(await newDatabase());
  await using server = await serving(relay.url);
  const load = writeLoad(() => server.agent);

  for (let cuts = 0; cuts < 15; cuts++) {
    await load.more(8);
    relay.cut();
  }
  await load.more();

  expect(load.failures.length).toBeGreaterThan(0);
  await load.verify(server.agent, OUTAGE);
});

test("a database that falls silent means 503 and not ready, and is found again unaided", async () => {
  using relay = await relayTo(await newDatabase());
  await using server = await serving(relay.url);
  const load = writeLoad(() => server.agent);
  await load.more();

  relay.silence();
  await until(() => load.failures.length > 20);
  const refusal = await server.agent.send("whoami");
  expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([
    503,
    "1",
  ]);
  expect(await statusOf(`${server.url}/health/ready`)).toBe(503);
  expect(await statusOf(`${server.url}/health/live`)).toBe(200);

  relay.mend();
  await load.more();
  expect(await statusOf(`${server.url}/health/ready`)).toBe(200);
  await load.verify(server.agent, OUTAGE);
});

test("a slow statement on a live database is not taken for an outage", async () => {
  const db = (await newDatabase()).open();
  expect(await db.query`SELECT 1 AS done FROM pg_sleep(3.6)`).toEqual([
    { done: 1 },
  ]);
  await db.close();
});

test("kill -9 of the embedded PostgreSQL under writes loses nothing, and it comes back unaided", async () => {
  await using server = await serving("");
  const load = writeLoad(() => server.agent);

  for (let kills = 1; kills <= 2; kills++) {
    await load.more();
    process.kill(postgresPid(server.install), "SIGKILL");
    await until(
      () => server.output.stderr.split("PostgreSQL is back").length > kills,
    );
  }
  await load.more();

  await load.verify(server.agent, OUTAGE);
});

// A limit on file size makes the disk refuse writes, and needs no mount.
test.skipIf(!PRLIMIT)(
  "a disk that refuses writes loses nothing, and is used again once it takes them",
  async () => {
    await using server = await serving("");
    const load = writeLoad(() => server.agent);
    const limit = (pid, bytes) => {
      const { uid, gid } =
        statSync(`/proc/${pid}`, { throwIfNoEntry: false }) ?? {};
      spawnSync(PRLIMIT, [`--pid=${pid}`, `--fsize=${bytes}:`], { uid, gid });
    };
    await load.more();

    const postmaster = postgresPid(server.install);
    const backends = await Bun.file(
      `/proc/${postmaster}/task/${postmaster}/children`,
    ).text();
    limit(server.pid, 4096);
    for (const pid of [postmaster, ...backends.trim().split(" ")])
      limit(pid, 4096);
    await until(() =>
      server.output.stderr.includes("Cannot start the embedded PostgreSQL"),
    );
    expect(await statusOf(`${server.url}/health/ready`)).toBe(503);

    limit(server.pid, "unlimited");
    await load.more();
    await load.verify(server.agent, OUTAGE);
  },
);

test("a database that turns read-only refuses writes as an outage, and still reads", async () => {
  const database = await newDatabase();
  await using server = await serving(database.url);
  const db = database.open();
  const load = writeLoad(() => server.agent);
  const setReadOnly = async (value) => {
    await db.transaction((tx) =>
      tx.script(
        `SET TRANSACTION READ WRITE; ALTER DATABASE ${database.name} SET default_transaction_read_only = ${value}`,
      ),
    );
    await db.query`SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND usename = current_user`;
  };
  await load.more();

  await setReadOnly("on");
  await until(() => load.failures.length > 30);
  const { facts } = await server.agent.call("fact_search", {
    project: "load",
    query: "written",
  });
  expect(facts.length).toBeGreaterThan(0);

  await setReadOnly("off");
  await load.more();
  await load.verify(server.agent, OUTAGE);
  await db.close();
});

test("two servers that start at once on an empty database restart in turn without a failed write", async () => {
  const install = await installation({
    DATABASE_URL: (await newDatabase()).url,
    SERVER_URL: "http://localhost",
  });
  const start = (port) =>
    install.serve([], { HTTP_LISTEN_ADDR: `127.0.0.1:${port}` });
  const ports = [freePort(), freePort()];
  const servers = await Promise.all(ports.map(start));
  const token = await install.output(["token", "--user", "writer"]);

  // What a load balancer does: when one server takes no connection, it asks the other.
  const agents = ports.map((port) => agent(`http://127.0.0.1:${port}`, token));
  const load = writeLoad((n) => ({
    send: (...call) =>
      agents[n % 2]
        .send(...call)
        .catch(() => agents[(n + 1) % 2].send(...call)),
  }));
  for (const [index, port] of ports.entries()) {
    await load.more();
    expect((await servers[index].stop()).status).toBe(0);
    await load.more();
    servers[index] = await start(port);
  }
  await load.more();

  await load.verify(agents[0], []);
  await Promise.all(servers.map((server) => server.stop()));
});

test.skipIf(!PGBOUNCER).each([false, true])(
  "writes and searches work through PgBouncer in transaction mode (round robin: %p)",
  async (isRoundRobin) => {
    await using bouncer = await pgBouncerFor(await newDatabase(), isRoundRobin);
    await using server = await serving(bouncer.url);
    const load = writeLoad(() => server.agent);

    await load.more(100);

    await load.verify(server.agent, []);
  },
);

test("a server that waits to migrate is live but not ready", async () => {
  const database = await newDatabase();
  const db = database.open();
  const address = `127.0.0.1:${freePort()}`;
  const install = await installation({
    DATABASE_URL: database.url,
    HTTP_LISTEN_ADDR: address,
  });

  const { starting } = await db.transaction(async (tx) => {
    await tx.script(
      "SELECT pg_advisory_xact_lock(hashtext('starlogz migrations'))",
    );
    const starting = install.serve();
    expect(
      await until(() =>
        statusOf(`http://${address}/health/live`).catch(() => {}),
      ),
    ).toBe(200);
    expect(await statusOf(`http://${address}/health/ready`)).toBe(503);
    return { starting };
  });

  await using server = await starting;
  expect(await statusOf(`${server.url}/health/ready`)).toBe(200);
  await db.close();
});
