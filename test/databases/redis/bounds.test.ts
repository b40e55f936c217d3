import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { openClient } from "../../../src/databases/redis/client.ts";
import { dumpStore } from "../../../src/databases/redis/dump.ts";
import { loadStore } from "../../../src/databases/redis/load.ts";
import {
  NO_REDIS,
  plainRedis,
  redisHost,
  redisProject,
} from "../../support/redis.ts";
import { encode } from "../../support/redis-wire.ts";
import { times, until } from "../../support/wait.ts";

describe.skipIf(NO_REDIS)("what one Redis client can cost the others", () => {
  test("endless repeats, arguments and pattern matching are refused", async () => {
    const patterns = Object.fromEntries(
      Array.from({ length: 100 }, (_, n) => [
        `*${"a".repeat(250)}${n}`,
        { ttl: 5 },
      ]),
    );
    using client = await (await redisProject([], { patterns })).open(
      "workspace",
    );

    expect(await client.call(["SET", "a".repeat(10_000), "v"])).toContain(
      "takes too long",
    );
    expect(await client.call(["SET", "b".repeat(10_000), "v"])).toBe("OK");
    for (const command of ["SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER"]) {
      expect(await client.call(`${command} s -100001`)).toContain(
        "at most 100000",
      );
    }
    client.write("*200001\r\n");
    expect(await client.read()).toContain("200000 arguments");
  });

  test("a transaction over the limit aborts, and the next one works", async () => {
    using client = await (await redisProject([])).open("workspace");
    const large = ["SET", "k", "x".repeat(23_000_000)];
    const replies = await client.pipeline(
      "MULTI",
      large,
      large,
      large,
      "INFO",
      "EXEC",
      "MULTI",
      "EXISTS k",
      "EXEC",
    );

    expect(replies.slice(4)).toEqual([
      expect.stringContaining("over the limit"),
      expect.stringContaining("EXECABORT"),
      "OK",
      "QUEUED",
      [0],
    ]);
  });

  test("an enforced expiry also shortens one from before the rule, or set by an overlong command", async () => {
    const project = await redisProject([]);
    using client = await project.open("workspace");
    await client.pipeline("HSET s:old a 1", "EXPIRE s:old 999999");
    await project.configure({
      patterns: { "s:*": { ttl: 600, enforced: true } },
    });

    await client.pipeline("HSET s:old b 2", [
      "SET",
      "s:long",
      "v",
      "EX",
      "999999",
      ...Array(7_000).fill("NX"),
    ]);
    for (const key of ["s:old", "s:long"])
      expect(await client.call(`TTL ${key}`)).toBeWithin(1, 601);
  });

  test("clients that share a link keep their own in use, and lose no command by leaving", async () => {
    const { admin } = await redisHost();
    const project = await redisProject([]);
    const clients = await times(5, () => project.open("workspace"));
    const [leaver, witness] = clients;

    await admin.call("CONFIG SET timeout 1");
    try {
      for (let round = 0; round < 30; round++) {
        for (const client of [...clients, admin])
          expect(await client.call("GET a")).toBeNull();
        await Bun.sleep(100);
      }
    } finally {
      await admin.call("CONFIG SET timeout 0");
    }

    await leaver.call("SET earlier 1");
    await admin.call("CLIENT PAUSE 300 WRITE");
    leaver.send("SET first 1");
    await Bun.sleep(30);
    leaver.socket.end(encode("SET second 1"));
    expect(
      await until(
        async () => (await witness.call("EXISTS first second")) === 2,
      ),
    ).toBe(true);
    for (const client of clients) client.socket.destroy();
  });

  test("a dump takes large values a few at a time, and follows a stream that appears at its end", async () => {
    const redis = await plainRedis("--maxmemory-clients", "20mb");
    using plain = await redis.connect();
    for (let n = 0; n < 50; n++)
      await plain.call([
        "SET",
        `sl_a:${n}`,
        randomBytes(600_000).toString("latin1"),
      ]);

    // The last round asks twice for reports, around its read.
    const client = await openClient(
      { place: { path: redis.path }, database: "0" },
      undefined,
    );
    const call = client.call.bind(client);
    const between = [
      ["XADD sl_a:s * f v", "XGROUP CREATE sl_a:s g 0"],
      ["XREADGROUP GROUP g c STREAMS sl_a:s >", "SET sl_a:n read"],
    ];
    client.call = async (args) => {
      if (args[0] === "PING" && between.length > 0)
        await plain.pipeline(...between.shift());
      return call(args);
    };
    await loadStore(
      client,
      { store: "sl_b" },
      await Array.fromAsync(dumpStore(client, { store: "sl_a" })),
    );
    client.close();

    const [last, mark, [pending]] = await plain.pipeline(
      "STRLEN sl_b:49",
      "GET sl_b:n",
      "XPENDING sl_b:s g",
    );
    expect([last, mark, pending]).toEqual([600_000, "read", 1]);
  });
});
