import { describe, expect, test } from "bun:test";
import { openRedis } from "../../../src/databases/redis/open.ts";
import { createLogger } from "../../../src/platform/log.ts";
import { shared } from "../../support/cleanup.ts";
import { failureOf } from "../../support/databases.ts";
import { NO_REDIS, newTarget, plainRedis } from "../../support/redis.ts";
import { times } from "../../support/wait.ts";

const { signal } = new AbortController();

const setUp = shared(async () => {
  const redis = await plainRedis();
  const { server: engine } = await openRedis({
    url: redis.url,
    secret: Buffer.alloc(32),
    log: createLogger("silent"),
  });
  const dump = async (target) =>
    Buffer.concat(await Array.fromAsync(engine.dump(target, signal)));

  async function load(bytes, size = 65_536) {
    const copy = await newTarget(engine);
    async function* chunks() {
      for (let at = 0; at < bytes.length; at += size)
        yield bytes.subarray(at, at + size);
    }
    await engine.load(copy, chunks(), signal);
    return copy;
  }
  return { redis, engine, dump, load };
});

const EVERY_TYPE = `
  SET "bin\\x00\\xff\\r\\n" "\\x00\\xfe\\r\\n"
  SET lease café PXAT 99999999999999
  HSET hash name Alice
  RPUSH list a b
  SADD set x
  ZADD zset 1.5 m
  XADD stream 1-1 f v
  XGROUP CREATE stream workers 0
  XREADGROUP GROUP workers w1 STREAMS stream >`;

describe.skipIf(NO_REDIS)("a Redis store's dump", () => {
  test("gives back every type, binary values and expiry times, and nothing of a neighbour", async () => {
    const { engine, dump, load } = await setUp();
    const [store, neighbour] = await times(2, () => newTarget(engine));
    await store.run(EVERY_TYPE);
    await neighbour.run("SET theirs 1");

    const bytes = await dump(store);
    const copy = await load(bytes, 7);
    const contents = `MULTI
      GET "bin\\x00\\xff\\r\\n"
      PEXPIRETIME lease
      TTL hash
      HGETALL hash
      LRANGE list 0 -1
      SMEMBERS set
      ZSCORE zset m
      XPENDING stream workers
      DBSIZE
      EXEC`;
    expect(await copy.run(contents)).toEqual([
      "\\x00\\xfe\\x0d\\x0a",
      99999999999999,
      -1,
      { name: "Alice" },
      ["a", "b"],
      ["x"],
      1.5,
      [1, "1-1", "1-1", [["w1", "1"]]],
      7,
    ]);
    expect(bytes.includes(store.store)).toBe(false);
  });

  test("is of one moment while clients write", async () => {
    const { redis, engine, dump, load } = await setUp();
    const store = await newTarget(engine);
    const accounts = Array.from({ length: 3_000 }, (_, n) => `account:${n}`);
    await store.run(
      `MSET ${accounts.join(" 0 ")} 0 token:0 x\nXGROUP CREATE jobs g 0 MKSTREAM`,
    );

    // Each transaction keeps the sum at 0, moves the one token, and counts a change that Redis does not report.
    const key = (name) => `${store.store}:${name}`;
    let isDone = false;
    let moves = 0;
    const writers = times(2, async () => {
      using writer = await redis.connect();
      while (!isDone) {
        const n = ++moves;
        await writer.pipeline(
          "MULTI",
          `INCR ${key(accounts[(n * 7) % 3_000])}`,
          `DECR ${key(accounts[(n * 131 + 5) % 3_000])}`,
          `DEL ${key("token:0")} ${key("token:1")} ${key("token:2")}`,
          `SET ${key(`token:${n % 3}`)} x`,
          `XGROUP CREATECONSUMER ${key("jobs")} g c${n}`,
          `INCR ${key("consumers")}`,
          "EXEC",
        );
      }
    });
    const dumps = await times(3, () => dump(store));
    isDone = true;
    await writers;

    for (const bytes of dumps) {
      const copy = await load(bytes);
      const balances = (await copy.run(`MGET ${accounts.join(" ")}`)).map(
        Number,
      );
      expect(balances.some(Boolean)).toBe(true);
      expect(balances.reduce((a, b) => a + b)).toBe(0);
      expect(await copy.run("KEYS token:*")).toHaveLength(1);
      const [group] = await copy.run("XINFO GROUPS jobs");
      expect(await copy.run("GET consumers")).toEqual([`${group.consumers}`]);
    }
  });

  test("is refused if it is cut short, damaged or something else", async () => {
    const { engine, dump, load } = await setUp();
    const store = await newTarget(engine);
    await store.run("SET k precious");
    const bytes = await dump(store);
    const changed = Buffer.from(
      bytes.toString("latin1").replace("precious", "precioux"),
      "latin1",
    );

    for (const [given, problem] of [
      [bytes.subarray(0, -5), "cut short"],
      [changed, "damaged"],
      [Buffer.from("PGDMP\n"), "not a Redis dump"],
    ])
      expect((await failureOf(load(given))).message).toContain(problem);
  });

  test("stops with its signal's reason", async () => {
    const { engine } = await setUp();
    const stop = new AbortController();
    const chunks = engine.dump(await newTarget(engine), stop.signal);
    await chunks.next();
    stop.abort(new Error("enough"));
    expect((await failureOf(chunks.next())).message).toBe("enough");
  });
});

test.skipIf(NO_REDIS)(
  "a store's records have the start of each value as text",
  async () => {
    const { engine } = await setUp();
    const store = await newTarget(engine);
    await store.run(`${EVERY_TYPE}\nSET long x${"é".repeat(9_000)}`);

    const records = await Array.fromAsync(engine.records(store, signal));
    expect(
      Object.fromEntries(
        records.map(({ table, id, fields }) => [id.key, [table, fields]]),
      ),
    ).toEqual({
      "bin\\x00\\xff\\x0d\\x0a": ["string", { value: "\\x00\\xfe\\x0d\\x0a" }],
      lease: ["string", { value: "café" }],
      long: ["string", { value: `x${"é".repeat(1_999)}` }],
      hash: ["hash", { name: "Alice" }],
      list: ["list", { value: "a\nb" }],
      set: ["set", { value: "x" }],
      zset: ["zset", { value: "m" }],
      stream: ["stream", { value: "f v" }],
    });
  },
);
