import { describe, expect, test } from "bun:test";
import { NO_REDIS, redisProject } from "../../support/redis.ts";
import { times, until } from "../../support/wait.ts";

const FULL = expect.stringMatching(/^-ERR max_keys reached/);

/** In whole hours, so that the time a test takes does not show. -1 for never. */
async function hoursLeft(client, ...keys) {
  const seconds = await client.pipeline(...keys.map((key) => `TTL ${key}`));
  return seconds.map((left) => (left < 0 ? left : Math.round(left / 3_600)));
}

describe.skipIf(NO_REDIS)("a Redis workspace's settings", () => {
  test("default_ttl is for every written key that has no expiry", async () => {
    const project = await redisProject(["acme"], { default_ttl: 3_600 });
    using acme = await project.open();
    await acme.pipeline(
      "SET a 1",
      "SET own 1 EX 36000",
      "INCR own",
      "HSET h f v",
      "MSET m 1 n 2",
      "RPUSH l a b",
      "BLMOVE l moved LEFT LEFT 0",
      "SORT l ALPHA STORE sorted",
      "PERSIST a",
    );
    expect(await acme.call(["SADD", "many", ...Array(9_000).keys()])).toBe(
      9_000,
    );
    expect(
      await hoursLeft(
        acme,
        "own",
        "a",
        "h",
        "m",
        "n",
        "moved",
        "sorted",
        "many",
      ),
    ).toEqual([10, 1, 1, 1, 1, 1, 1, 1]);

    const replies = await acme.pipeline(
      "MULTI",
      "SET t 1",
      "BLMOVE l to LEFT LEFT 0",
      "TTL t",
      "TTL to",
      "EXEC",
    );
    const anHour = expect.closeTo(3_600, -3);
    expect(replies).toEqual([
      "OK",
      ...Array(4).fill("QUEUED"),
      ["OK", "b", anHour, anHour],
    ]);
  });

  test("the longest pattern decides, and an enforced one overrides the client", async () => {
    const project = await redisProject(["acme"], {
      default_ttl: 3_600,
      patterns: {
        "café:*": { ttl: 7_200 },
        "session:*": { ttl: 10_800, enforced: true },
        "session:admin:*": { ttl: 0, enforced: true },
        "keep:*": { ttl: 0 },
      },
    });
    using acme = await project.open();
    const cafe = "caf\xc3\xa9";
    await acme.pipeline(
      `SET ${cafe}:a 1`,
      `SET ${cafe}:b 1 EX 36000`,
      "SET keep:a 1",
      "SET session:admin:a 1 EX 36000",
    );
    expect(
      await hoursLeft(
        acme,
        `${cafe}:a`,
        `${cafe}:b`,
        "keep:a",
        "session:admin:a",
      ),
    ).toEqual([2, 10, -1, -1]);

    for (const attempt of [
      "SET session:a 1 EX 3600",
      "EXPIRE session:a 99999",
      "PERSIST session:a",
      "GETEX session:a EX 99999",
      `RENAME ${cafe}:b session:a`,
    ]) {
      await acme.call(attempt);
      expect([attempt, ...(await hoursLeft(acme, "session:a"))]).toEqual([
        attempt,
        3,
      ]);
    }

    // A counter's window must not slide.
    const before = await acme.call("PEXPIRETIME session:a");
    await Bun.sleep(5);
    expect(
      await acme.pipeline("INCR session:a", "PEXPIRETIME session:a"),
    ).toEqual([2, before]);
  });

  test("max_keys refuses new keys only, and frees the room of those that go", async () => {
    const project = await redisProject(["acme", "globex"], { max_keys: 3 });
    using acme = await project.open();
    using globex = await project.open("globex");

    expect(
      await acme.pipeline(
        "MSET a 1 a 1 b 1",
        "MSET c 1 d 1",
        "RPUSH l x",
        "SET c 1",
        "SET a 2",
        "RENAME a c",
        "DBSIZE",
      ),
    ).toEqual(["OK", FULL, 1, FULL, "OK", "OK", 3]);
    expect(await globex.call("SET a 1")).toBe("OK");
    expect(
      await acme.pipeline("BLPOP l 0", "SET d 1", "DEL d", "SET e 1 PX 1"),
    ).toEqual([["l", "x"], "OK", 1, "OK"]);
    await until(async () => (await acme.call("SET f 1")) === "OK");

    const replies = await acme.pipeline(
      "MULTI",
      "DEL f",
      "SET g 1",
      "SET h 1",
      "EXEC",
    );
    expect(replies.at(-1)).toEqual([1, "OK", FULL]);
    expect(await acme.call(["SADD", "many", ...Array(9_000).keys()])).toMatch(
      /Split the command/,
    );
    expect(await acme.pipeline("FLUSHDB", "MSET x 1 y 1 z 1")).toEqual([
      "OK",
      "OK",
    ]);
  });

  test("clients that race cannot pass max_keys", async () => {
    const project = await redisProject(["acme"], { max_keys: 50 });
    const clients = await times(6, () => project.open());
    await times(6, async (n) => {
      for (let key = 0; key < 20; key++)
        await clients[n].call(`SET ${n}:${key} 1`);
    });
    expect(await clients[0].call("DBSIZE")).toBe(50);
  });

  test("a change reaches open connections: the workspace's at once, a tenant's with a deployment", async () => {
    const project = await redisProject();
    using workspace = await project.open("workspace");
    using acme = await project.open();
    for (const client of [workspace, acme]) await client.call("SET a 1");

    await project.configure({ max_keys: 1 });
    expect([
      await workspace.call("SET b 1"),
      await acme.call("SET b 1"),
    ]).toEqual([FULL, "OK"]);
    await project.deploy("cache");
    await until(
      async () => (await acme.pipeline("SET c 1", "DEL c"))[0] !== "OK",
    );

    // Keys that came while there was no limit count too.
    await project.configure({ max_keys: 0 });
    await workspace.call("MSET b 1 c 1");
    await project.configure({ max_keys: 3 });
    expect(await workspace.call("SET d 1")).toEqual(FULL);
  });
});
