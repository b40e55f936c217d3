import { afterAll, expect, test } from "bun:test";
import fc from "fast-check";
import { readLog, readStatistics } from "../../src/databases/logs/reading.ts";
import { createQueryLog } from "../../src/databases/logs/recorder.ts";
import { expireLogs, trimLogs } from "../../src/databases/logs/retention.ts";
import { openDatabase } from "../../src/platform/database.ts";
import { fileDatabasesServer, newProject } from "../support/databases.ts";

const server = await fileDatabasesServer();
const logs = openDatabase(server.tenants.connection);
afterAll(logs.close);
const shop = await newProject(server);
await shop.workspace(
  "app",
  "CREATE TABLE t (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)",
);

const entriesOf = (id, filter = {}) =>
  Array.fromAsync(readLog(logs, [id], filter));

test("a tenant's log has its queries from the proxy and the API, and can be filtered and counted", async () => {
  await shop.tenant("acme", "app");
  await shop.tenant("quiet", "app");
  await using client = await shop.connect("app__acme");
  await client.query("INSERT INTO t VALUES (1), (2)");
  await client.query(
    { name: "one", text: "SELECT * FROM t WHERE n > $1" },
    [0],
  );
  await client.query(
    { name: "one", text: "SELECT * FROM t WHERE n > $1" },
    [987_654],
  );
  await client.failure("SELECT $1::int AS Élan", ["x"]);
  await shop.query("app", "acme", "SELECT pg_sleep(1)");

  const page = (query = "") => shop.must(`GET /tenants/acme/logs?${query}`);
  const { logs: all } = await page();
  expect(
    all.map(({ query, source, success, rows }) => [
      query,
      source,
      success,
      rows,
    ]),
  ).toEqual([
    ["SELECT pg_sleep(1)", "api", true, 1],
    ["SELECT $1::int AS Élan", "proxy", false, 0],
    ["SELECT * FROM t WHERE n > $1", "proxy", true, 0],
    ["SELECT * FROM t WHERE n > $1", "proxy", true, 2],
    ["INSERT INTO t VALUES (1), (2)", "proxy", true, 2],
  ]);
  expect(all[1].error).toContain("invalid input syntax");

  for (const [query, indexes] of Object.entries({
    "type=slow": [0],
    "type=error": [1],
    "source=api": [0],
    "search=from+T": [2, 3],
    "search=élan": [1],
    "search=%25": [],
    "since=1h&limit=2&offset=1": [1, 2],
  })) {
    expect({ query, logs: (await page(query)).logs }).toEqual({
      query,
      logs: indexes.map((n) => all[n]),
    });
  }
  expect([
    (await page("limit=4")).has_more,
    (await page("limit=5")).has_more,
  ]).toEqual([true, false]);

  const counts = {
    total_queries: 5,
    successful: 4,
    failed: 1,
    by_source: { proxy: 4, api: 1 },
    slow_queries: 1,
  };
  expect(await shop.must("GET /tenants/acme/logs/stats")).toMatchObject(counts);
  expect(await shop.must("GET /tenants/acme/metrics?since=24h")).toMatchObject({
    ...counts,
    success_rate: 0.8,
    latency_ms: { max: all[0].duration_ms },
  });
  expect(await shop.must("GET /tenants/quiet/metrics")).toMatchObject({
    total_queries: 0,
    avg_duration_ms: 0,
  });

  await client.failure("INSERT INTO t VALUES ($1)", [1]);
  expect((await page("limit=1")).logs).toMatchObject([
    { query: "INSERT INTO t VALUES ($1)", success: false },
  ]);
  expect(server.logs.join("")).not.toContain("INSERT INTO t");
});

test("whatever is recorded is read back in order, and percentiles are at most a fifth too high", async () => {
  const text = fc.string({ unit: "binary", maxLength: 30 });
  const entry = fc.record({
    source: fc.constantFrom("proxy", "api"),
    query: fc.oneof(text, fc.constant("SELECT 1")),
    ms: fc.integer({ min: 1, max: 5_000_000 }).map((micros) => micros / 1000),
    rows: fc.nat(),
    error: fc.option(text, { nil: undefined }),
  });

  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(entry, { minLength: 1 }), {
        minLength: 1,
        maxLength: 3,
      }),
      async (batches) => {
        const id = crypto.randomUUID();
        const log = createQueryLog(logs);
        for (const batch of batches) {
          for (const { source, query, ms, rows, error } of batch)
            log.record(id, source, query, ms, rows, error);
          await log.flush();
        }

        const entries = batches.flat();
        expect(
          (await entriesOf(id)).map(({ at, databaseId, ...rest }) => rest),
        ).toEqual(entries.toReversed().map((each) => ({ ...each })));
        const median = entries.map(({ ms }) => ms).sort((a, b) => a - b)[
          Math.ceil(entries.length / 2) - 1
        ];
        const { total, percentileMs } = await readStatistics(
          logs,
          [id],
          undefined,
        );
        expect(total).toBe(entries.length);
        expect(percentileMs(0.5) / median).toBeWithin(0.999, 1.2);
      },
    ),
    { numRuns: 30 },
  );
});

test("a log that cannot be written holds bounded text, goes on counting, and is written later", async () => {
  const id = crypto.randomUUID();
  let isAway = true;
  const log = createQueryLog({
    query: (...statement) =>
      isAway ? Promise.reject(new Error("away")) : logs.query(...statement),
  });
  log.record(id, "proxy", "first", 1, 0);
  await expect(log.flush()).rejects.toThrow("away");
  for (let n = 0; n < 10_000; n++)
    log.record(id, "proxy", `${n} `.padEnd(3_000, "x"), 1, 0);

  isAway = false;
  await log.flush();
  const entries = await entriesOf(id);
  expect(entries.length).toBeWithin(7_000, 8_000);
  expect([entries.at(-1).query, entries[0].query.length]).toEqual([
    "first",
    2_001,
  ]);
  expect((await readStatistics(logs, [id], undefined)).total).toBe(10_001);
});

test("retention drops the oldest entries, those past the days, and those of deleted databases", async () => {
  const [{ id }] = await server.db.query`SELECT id FROM db_workspaces`;
  const stranger = crypto.randomUUID();
  const log = createQueryLog(logs);
  await shop.must("GET /workspaces/app/logs");
  for (const query of ["a", "b", "c", "d"]) {
    for (const database of [id, stranger])
      log.record(database, "proxy", query, 1, 0);
    await log.flush();
  }
  const queries = async (database) =>
    (await entriesOf(database)).map(({ query }) => query).join("");

  await trimLogs(logs, [id], 3);
  expect([await queries(id), await queries(stranger)]).toEqual(["dcb", "dcba"]);
  await logs.query`UPDATE query_log_batches SET ended_at = now() - interval '31 days' WHERE texts = '["b"]'`;
  await expireLogs(logs, server.db, 30);
  expect([await queries(id), await queries(stranger)]).toEqual(["dc", ""]);
});
