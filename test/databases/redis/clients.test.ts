import { describe, expect, test } from "bun:test";
import Redis from "ioredis";
import { createClient } from "redis";
import { NO_REDIS, REDIS_CLI, redisProject } from "../../support/redis.ts";
import { wire } from "../../support/redis-wire.ts";

describe.skipIf(NO_REDIS)("the reference's examples, over TLS", () => {
  test.each([[[]], [["-3"]]])("redis-cli %j", async (flags) => {
    const project = await redisProject(["acme", "globex"]);
    async function cli(user, input) {
      const child = Bun.spawn(
        [
          REDIS_CLI,
          ...flags,
          "--no-auth-warning",
          "--tls",
          "--cacert",
          project.server.certificate,
          "-u",
          project.redisUrl(user),
        ],
        { stdin: Buffer.from(input), stderr: "pipe" },
      );
      const output = (await child.stdout.text()) + (await child.stderr.text());
      return output.trim().split("\n");
    }

    expect(
      await cli(
        "acme",
        `SET user:1 "Alice"
         HSET account:1 name "Alice" balance 1000
         SET session:abc "session_data" EX 3600
         LPUSH queue:jobs "job1" "job2" "job3"
         KEYS user:*`,
      ),
    ).toEqual(["OK", "2", "OK", "3", "user:1"]);
    expect(await cli("globex", "SET user:1 Bob\nDBSIZE")).toEqual(["OK", "1"]);
    expect(await cli("workspace", "DBSIZE")).toEqual(["0"]);
    expect(await cli("acme", "GET user:1")).toEqual(["Alice"]);
  });

  test.each([[{}], [{ protocol: 2 }]])("ioredis %j", async (options) => {
    const project = await redisProject();
    const redis = new Redis(project.redisUrl("acme"), {
      ...options,
      tls: { ca: project.ca },
      connectionName: "web",
    });
    const errors = [];
    redis.on("error", (error) => errors.push(error));

    await redis.set("user:1", "Alice");
    await redis.hset("account:1", "name", "Alice", "balance", "1000");
    await redis.set("session:abc", "data", "EX", 3600);
    expect(await redis.get("user:1")).toBe("Alice");
    expect(await redis.hget("account:1", "balance")).toBe("1000");
    expect(await redis.ttl("session:abc")).toBeGreaterThan(3_000);
    expect(await redis.client("GETNAME")).toBe("web");
    expect(await redis.quit()).toBe("OK");
    expect(errors).toEqual([]);
  });

  test.each([[{}], [{ RESP: 2 }]])("node-redis %j", async (options) => {
    const project = await redisProject();
    const settings = {
      ...options,
      url: project.redisUrl("acme"),
      socket: { tls: true, ca: project.ca },
    };
    const redis = await createClient(settings).connect();
    const listener = await createClient(settings).connect();

    await redis.set("user:1", "Alice");
    await redis.hSet("account:1", { name: "Alice", balance: "1000" });
    await redis.set("session:abc", "data", { EX: 3600 });
    expect(
      await redis.multi().get("user:1").hGet("account:1", "balance").exec(),
    ).toEqual(["Alice", "1000"]);
    const keys = (await Array.fromAsync(redis.scanIterator())).flat();
    expect(keys.sort()).toEqual(["account:1", "session:abc", "user:1"]);

    const heard = Promise.withResolvers();
    await listener.pSubscribe("news.*", (...message) => heard.resolve(message));
    await redis.publish("news.today", "hello");
    expect(await heard.promise).toEqual(["hello", "news.today"]);
    await Promise.all([redis.close(), listener.close()]);
  });

  test("a client's whole handshake works in one write, and INFO tells only what clients check", async () => {
    const project = await redisProject();
    using client = await wire({
      host: "localhost",
      port: project.port,
      ca: project.ca,
    });
    const [hello, ...replies] = await client.pipeline(
      `HELLO 3 AUTH acme ${project.credential} SETNAME first`,
      "CLIENT GETNAME",
      "CLIENT SETINFO LIB-NAME mine",
      "CLIENT SETNAME second",
      "SELECT 0",
      "INFO",
      "INFO keyspace",
    );
    expect(hello[hello.indexOf("proto") + 1]).toBe(3);
    expect(replies).toEqual([
      "first",
      "OK",
      "OK",
      "OK",
      expect.stringMatching(/redis_version:\d+\.\d+/),
      "txt:",
    ]);
    expect(replies[4]).not.toMatch(
      /db\d|used_memory|connected_clients|executable/,
    );
  });
});
