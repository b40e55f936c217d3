import { describe, expect, test } from "bun:test";
import { listenForPeers } from "../../../src/databases/proxy/listener.ts";
import { readOpening } from "../../../src/databases/redis/proxy/opening.ts";
import { createLogger } from "../../../src/platform/log.ts";
import { inProject } from "../../support/databases.ts";
import { NO_REDIS, redisHost, redisProject } from "../../support/redis.ts";
import { wire } from "../../support/redis-wire.ts";
import { newTeam, person } from "../../support/team.ts";
import { until } from "../../support/wait.ts";

const REDIS = { database: "Redis" };

/** A connection that waits for a reply, and so is told why it ends. */
async function waiting(client) {
  await client.call("PING");
  client.send("BLPOP nothing 0");
  return client;
}

describe.skipIf(NO_REDIS)("signing in to the Redis proxy", () => {
  test("takes a valid key with the scope, and a tenant of its project", async () => {
    const project = await redisProject();
    const stranger = await redisProject([]);
    const { credential: factsOnly } = await project.server.agent({
      user: project.user,
    });

    expect(await project.signIn("acme")).toBe("OK");
    expect(await project.signIn("acme", "starlogz_sk_wrong")).toMatch(
      /^-WRONGPASS .* unknown/,
    );
    expect(await project.signIn("acme", "hunter2")).toMatch(
      /^-WRONGPASS .* API key/,
    );
    expect(await project.signIn("acme", factsOnly)).toMatch(
      /^-NOPERM .* databases:read/,
    );
    for (const user of ["acme", "cache__acme", "", "a\0\r\n"])
      expect(await stranger.signIn(user)).toMatch(/^-ERR No Redis database/);
  });

  test("comes before any command, and until then little is accepted", async () => {
    const project = await redisProject();
    using client = await project.dial();
    const noAuth = expect.stringMatching(/^-NOAUTH/);
    expect(
      await client.pipeline(
        "SET k 1",
        "HELLO 3",
        `AUTH acme ${project.credential}`,
        "GET k",
      ),
    ).toEqual([noAuth, noAuth, "OK", null]);

    using greedy = await project.dial();
    greedy.write("*1\r\n$100000\r\n");
    expect(await greedy.read()).toMatch(/^-ERR Protocol error/);
    await greedy.closed;
  });

  test("a short name that could mean several databases asks for the full one", async () => {
    const project = await redisProject([
      "acme",
      "workspace",
      "cache_workspace",
      "my_workspace",
    ]);
    const users = [
      "workspace",
      "cache__workspace",
      "cache__cache_workspace",
      "my_workspace",
    ];
    for (const user of users) {
      using client = await project.open(user);
      expect(await client.call(`SET me ${user} NX`)).toBe("OK");
    }
    using workspace = await project.open("cache_workspace");
    expect(await workspace.call("GET me")).toBe("workspace");

    await project.workspace("queue", undefined, REDIS);
    const { databases } = await project.must("POST /tenants/acme/databases", {
      databases: ["queue"],
    });
    expect(await project.signIn("workspace")).toMatch(
      /one of: cache_workspace, queue_workspace/,
    );
    expect(await project.signIn("acme")).toMatch(
      /one of: cache__acme, queue__acme/,
    );
    for (const { connection } of databases)
      expect(await project.signIn(connection.user)).toBe("OK");
  });

  test("a key of several projects reaches the only one with that tenant", async () => {
    const project = await redisProject(["acme", "globex"]);
    const { server, user } = project;
    const second = inProject(await person(server, { user, project: "second" }));
    await second.workspace("cache", undefined, REDIS);
    await second.tenant("acme", "cache");

    const { credential } = await person(server, { user });
    expect(await project.signIn("globex", credential)).toBe("OK");
    expect(await project.signIn("acme", credential)).toMatch(
      /bound to one project/,
    );
  });

  test("a key that may only read runs nothing that writes", async () => {
    const project = await redisProject();
    await project.query("cache", "acme", "SET k 1");
    const { credential } = await project.server.agent({
      user: project.user,
      scopes: ["databases:read"],
    });
    using reader = await project.open("acme", 2, credential);

    for (const command of [
      "SET k 2",
      "DEL k",
      "FLUSHDB",
      "GETEX k EX 1",
      "SORT k STORE j",
      "PUBLISH c x",
      "XGROUP CREATE s g 0",
    ])
      expect([command, await reader.call(command)]).toEqual([
        command,
        expect.stringMatching(/^-NOPERM .* only read/),
      ]);
    expect(await reader.pipeline("GET k", "DBSIZE")).toEqual(["1", 1]);
  });

  test("one tenant has both engines, and its Redis details hold no secret", async () => {
    const project = await redisProject([]);
    await project.workspace("shop", "CREATE TABLE orders (id integer)");
    const { databases } = await project.tenant("acme", "shop", "cache");
    const { connection } = databases.find(
      ({ database_type }) => database_type === "Redis",
    );

    expect(connection).toMatchObject({
      port: project.port,
      database: "0",
      password: "YOUR_API_KEY",
    });
    expect(connection.connection_string).toBe(
      `rediss://${connection.user}:YOUR_API_KEY@localhost:${project.port}/0`,
    );
    expect(await project.signIn(connection.user)).toBe("OK");
    expect(await project.signIn("acme")).toBe("OK");
    expect(await project.signIn("shop__acme")).toMatch(/No Redis database/);
    await using postgres = await project.connect("shop__acme");
    expect(await postgres.rows("TABLE orders")).toEqual([]);
  });
});

test.each([
  [{ isPrivate: false }, /TLS is required/],
  [{ ban: "This address is banned." }, /banned/],
])(
  "a peer with %j is refused before its password is read",
  async (traits, message) => {
    const opened = Promise.withResolvers();
    const options = { log: createLogger("silent") };
    const listener = await listenForPeers(
      { host: "127.0.0.1", port: 0 },
      "ADDR",
      options,
      (peer) =>
        readOpening(Object.assign(peer, traits)).then(
          opened.resolve,
          opened.resolve,
        ),
    );
    using client = await wire({ host: "127.0.0.1", port: listener.port });
    client.send("AUTH acme key");

    expect((await opened.promise).message).toMatch(message);
    await listener.close();
  },
);

describe.skipIf(NO_REDIS)("an open Redis connection ends", () => {
  test("when its tenant is suspended, whose data stays", async () => {
    const project = await redisProject(["acme", "globex"]);
    await project.query("cache", "acme", "SET k 1");
    using globex = await project.open("globex");
    using idle = await project.open();
    using acme = await waiting(await project.open());

    await project.must("POST /tenants/acme/suspend");
    expect(await acme.read()).toBe("-ERR Tenant 'acme' is suspended.");
    await Promise.all([acme.closed, idle.closed]);
    expect(await project.signIn("acme")).toMatch(/suspended/);
    expect(await globex.call("PING")).toBe("PONG");

    await project.must("POST /tenants/acme/resume");
    expect(await project.query("cache", "acme", "GET k")).toEqual([["1"]]);
  });

  test("when its tenant is deleted, which leaves no key and no user", async () => {
    const project = await redisProject(["acme", "globex"], { max_keys: 9 });
    const { admin } = await redisHost();
    const store = await project.storeOf("acme");
    for (const tenant of ["acme", "globex"])
      await project.query("cache", tenant, "SET k 1");
    expect(await admin.call(`KEYS ${store}*`)).toHaveLength(2);

    using acme = await project.open();
    await project.must("DELETE /tenants/acme?hard=true");
    await acme.closed;
    expect(
      await admin.pipeline(`KEYS ${store}*`, `ACL GETUSER ${store}`),
    ).toEqual([[], null]);
    expect(await project.query("cache", "globex", "GET k")).toEqual([["1"]]);
  });

  test("when its tenant is rolled back, and the next one has the backup's keys", async () => {
    const project = await redisProject(["acme"], { max_keys: 2 });
    using acme = await project.open();
    await acme.pipeline("SET k \x00\xff PXAT 99999999999999", "RPUSH l a");
    const { paths } = await project.must("POST /tenants/acme/backup");
    await acme.pipeline("FLUSHDB", "SET damage 1");

    await project.must("POST /tenants/acme/rollback", {
      storage_path: paths[0],
    });
    await acme.closed;
    using again = await project.open();
    expect(
      await again.pipeline(
        "GET k",
        "PEXPIRETIME k",
        "LLEN l",
        "GET damage",
        "SET third 1",
      ),
    ).toEqual([
      "\x00\xff",
      99999999999999,
      1,
      null,
      expect.stringMatching(/max_keys/),
    ]);
  });

  test("when its key is revoked", async () => {
    const project = await redisProject();
    const other = await person(project.server, {
      user: project.user,
      project: "shop",
    });
    using kept = await project.open();
    using revoked = await waiting(
      await project.open("acme", 2, other.credential),
    );

    await project.must(`DELETE /apikeys/${other.keyId}`);
    expect(await revoked.read()).toMatch(/revoked/);
    expect(await kept.call("PING")).toBe("PONG");
  });

  test("when its user becomes a viewer, and again when they leave", async () => {
    const { server, open } = await redisProject([]);
    const { admin, project, orgPath, add } = await newTeam(server);
    await admin.must("POST /workspaces", { project, name: "cache", ...REDIS });
    const member = await add("member");
    const membership = `${orgPath}/members/${member.user}`;

    using writer = await waiting(await open("workspace", 2, member.credential));
    await admin.must(`PUT ${membership}`, { role: "viewer" });
    expect(await writer.read()).toMatch(/no longer write/);

    using viewer = await open("workspace", 2, member.credential);
    expect(await viewer.pipeline("GET k", "SET k 1")).toEqual([
      null,
      expect.stringMatching(/^-NOPERM/),
    ]);
    await admin.must(`DELETE ${membership}`);
    await until(() => viewer.socket.destroyed);
  });
});
