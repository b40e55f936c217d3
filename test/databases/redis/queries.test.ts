import { describe, expect, test } from "bun:test";
import { NO_REDIS, redisHost, redisProject } from "../../support/redis.ts";
import { until } from "../../support/wait.ts";

async function tenantQueries(settings = undefined) {
  const project = await redisProject(["acme", "globex"], settings);
  const query = async (query, more = {}) =>
    (
      await project.api("POST /admin/query", {
        blueprint: "cache",
        tenant_id: "acme",
        query,
        ...more,
      })
    ).body;
  return { project, query };
}

describe.skipIf(NO_REDIS)("a Redis query through the API", () => {
  test("gives the last line's reply as rows", async () => {
    const { project, query } = await tenantQueries({ default_ttl: 3_600 });
    await project.query("cache", "globex", "SET theirs 1");

    for (const [text, result] of [
      [
        '# Strings\r\nSET user:1 "Zoë A"\r\n\r\nget user:1',
        { columns: ["value"], rows: [["Zoë A"]], row_count: 1, command: "GET" },
      ],
      ["KEYS *", { rows: [["user:1"]] }],
      ["TTL user:1", { rows: [[expect.closeTo(3_600, -3)]] }],
      ["GET none", { rows: [[null]] }],
      [
        "HSET h a 1 b 2\nHGETALL h",
        {
          columns: ["field", "value"],
          rows: [
            ["a", "1"],
            ["b", "2"],
          ],
          row_count: 2,
        },
      ],
      ["INCRBY n 9007199254740993", { rows: [["9007199254740993"]] }],
      [
        "MULTI\nINCR h\nEXISTS h\nEXEC",
        { rows: [[{ error: expect.stringMatching(/^WRONGTYPE/) }], [1]] },
      ],
    ])
      expect(await query(text)).toMatchObject(result);
  });

  test("stops at the first error, and says where", async () => {
    const { query } = await tenantQueries();
    for (const [text, problem] of [
      ["SET k a\nINCR k\nSET k b", /^Line 2: ERR value is not an integer/],
      ['SET k c\nGET "k', /^Line 2 has unbalanced quotes/],
      ["MULTI\nSET k d", /left a transaction open/],
      ["CONFIG GET *", /^NOPERM/],
      ["subscribe news", /needs a connection/],
      ["XREADGROUP GROUP g c STREAMS none >", /No such key 'none'/],
    ])
      expect((await query(text)).error).toMatch(problem);
    expect((await query("GET k")).rows).toEqual([["a"]]);
  });

  test("keeps the rows that fit, and counts the rest", async () => {
    const { query } = await tenantQueries();
    await query(`RPUSH l ${"abcdef ".repeat(5_000)}\nSETRANGE big 2000000 x`);

    const list = await query("LRANGE l 0 -1", { max_characters: 110 });
    expect(list).toMatchObject({
      rows: Array(10).fill(["abcdef"]),
      row_count: 5_000,
      truncated: true,
    });
    expect(await query("GET big")).toMatchObject({
      rows: [],
      row_count: 1,
      truncated: true,
    });
  });

  test("that blocks ends when the tenant is suspended", async () => {
    const { project, query } = await tenantQueries();
    const { admin } = await redisHost();
    const blocked = `flags=b.* user=${await project.storeOf("acme")}`;
    const isBlocked = async () =>
      (await admin.call("CLIENT LIST")).match(blocked);

    const reply = query("BLPOP l 0");
    await until(isBlocked);
    await project.must("POST /tenants/acme/suspend");
    expect((await reply).error).toMatch(/suspended/);
    await until(async () => !(await isBlocked()));
  });
});

test.skipIf(NO_REDIS)(
  "the log has each Redis command as the client sent it, and no secret",
  async () => {
    const { project, query } = await tenantQueries();
    using acme = await project.open();
    await acme.pipeline(
      ["RPUSH", "l", "a b", "\xff"],
      "LRANGE l 0 -1",
      "INCR l",
      `AUTH acme ${project.credential}`,
      `HELLO 2 AUTH acme ${project.credential}`,
      `AUHT ${project.credential}`,
      "CONFIG SET requirepass hunter2",
    );
    await query("LLEN l");

    const { logs } = await project.must("GET /tenants/acme/logs");
    expect(
      logs
        .reverse()
        .map(({ query, source, rows, error }) => [
          query,
          source,
          error?.split(" ")[0] ?? rows,
        ]),
    ).toEqual([
      ['RPUSH l "a b" "\\xff"', "proxy", 1],
      ["LRANGE l 0 -1", "proxy", 2],
      ["INCR l", "proxy", "WRONGTYPE"],
      ["AUTH", "proxy", 0],
      ["HELLO", "proxy", expect.any(Number)],
      ["(unknown command)", "proxy", "ERR"],
      ["CONFIG SET", "proxy", "NOPERM"],
      ["LLEN l", "api", 1],
    ]);
  },
);
