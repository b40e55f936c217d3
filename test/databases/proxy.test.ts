import { expect, test } from "bun:test";
import fc from "fast-check";
import { OPENING, packet } from "../../src/databases/postgres/wire/messages.ts";
import {
  failureOf,
  fileDatabasesServer,
  inProject,
  newProject,
  PSQL,
  psql,
} from "../support/databases.ts";
import { holder } from "../support/team.ts";
import { until } from "../support/wait.ts";
import { dial, say, wireClient } from "../support/wire-client.ts";

const server = await fileDatabasesServer();
const { admin } = server.tenants;
const shop = await newProject(server);
await shop.workspace(
  "app",
  "CREATE TABLE notes (id int PRIMARY KEY, body text)",
);
await shop.tenant("acme", "app");

let workspaces = 0;
/** A control workspace with these settings, and the name to connect to. */
async function limitedTo(settings) {
  const name = `limited${workspaces++}`;
  await shop.workspace(name, "CREATE TABLE t (n int)", { mode: "control" });
  await shop.must(`POST /workspaces/${name}/settings`, settings);
  return `${name}_workspace`;
}

const isRunning = async (marker) =>
  (
    await admin.query`SELECT FROM pg_stat_activity WHERE state = 'active' AND query LIKE ${`%${marker}%`} AND pid <> pg_backend_pid()`
  ).length > 0;

test("a client has one backend of its own, with its prepared statements, settings and notifications", async () => {
  await using a = await shop.connect("app__acme", {
    application_name: "orders",
    options: "-c work_mem=7MB",
  });
  await using b = await shop.connect("app__acme");
  const heard = new Promise((resolve) => a.on("notification", resolve));
  await a.query("SET TimeZone = 'Asia/Tokyo'; LISTEN news");
  await b.query("NOTIFY news, 'hello'");

  const state = {
    name: "state",
    text: "SELECT $1::int AS n, pg_backend_pid() AS pid, concat_ws(' ', current_setting('TimeZone'), current_setting('application_name'), current_setting('work_mem')) AS settings",
  };
  for (const n of [1, 2])
    expect(await a.rows(state, [n])).toEqual([
      { n, pid: a.processID, settings: "Asia/Tokyo orders 7MB" },
    ]);
  expect((await b.rows(state, [3]))[0].settings).toBe("UTC  4MB");
  expect(await heard).toMatchObject({
    payload: "hello",
    processId: b.processID,
  });
});

test.skipIf(!PSQL)(
  "COPY works in both directions, and large values pass unchanged",
  async () => {
    const rows = Array.from(
      { length: 3_000 },
      (_, n) => `${n}\t${"é".repeat(n === 7 ? 3_000_000 : n % 90)}x`,
    ).join("\n");
    const url = shop.url("app__acme");
    expect(
      await psql(url, ["-c", "COPY notes FROM STDIN"], rows),
    ).toMatchObject({ status: 0 });
    expect(
      (
        await psql(url, [
          "-c",
          "COPY (SELECT * FROM notes ORDER BY id) TO STDOUT",
        ])
      ).stdout === rows,
    ).toBe(true);
    await shop.query("app", "acme", "DELETE FROM notes");
  },
);

test("a cancel request reaches only its own client's query", async () => {
  using victim = await wireClient(shop.login(), "app__acme");
  using bystander = await wireClient(shop.login(), "app__acme");
  await using lock = await shop.connect("app__acme");
  await lock.query("SELECT pg_advisory_lock(1)");
  victim.send(say.query("SELECT pg_advisory_xact_lock(1) AS victim"));
  bystander.send(say.query("SELECT pg_advisory_xact_lock(1) AS bystander"));
  await until(
    async () => (await isRunning("victim")) && isRunning("bystander"),
  );

  for (const key of [
    Buffer.concat([bystander.key.subarray(0, 4), victim.key.subarray(4)]),
    victim.key,
  ]) {
    using line = await dial(shop.login().port);
    line.send(packet(OPENING.cancel, key));
    await failureOf(line.reader.read(1));
  }
  expect((await victim.until()).slice(-2)).toEqual(["E 57014", "Z I"]);
  await lock.query("SELECT pg_advisory_unlock(1)");
  expect(await bystander.until()).toEqual(["T", "D", "C", "Z I"]);
});

test("a slow reader holds the database back, and a slow database the writer", async () => {
  const database = await limitedTo({ max_rows_per_query: 0 });
  const waitEvent = async (marker) =>
    (
      await admin.query`SELECT wait_event FROM pg_stat_activity WHERE query LIKE ${`%${marker}%`} AND pid <> pg_backend_pid()`
    )[0]?.wait_event;
  async function staysStill(measure) {
    const before = await measure();
    await Bun.sleep(300);
    return before === (await measure());
  }

  await using watcher = await shop.connect(database);
  await watcher.query("CREATE SEQUENCE sent");
  const sent = async () =>
    Number((await watcher.rows("SELECT last_value FROM sent"))[0].last_value);
  using reader = await wireClient(shop.login(), database);
  reader.send(
    say.query(
      "SELECT nextval('sent'), repeat('x', 100000) AS flood FROM generate_series(1, 2000)",
    ),
  );
  await until(
    async () =>
      (await waitEvent("flood")) === "ClientWrite" && staysStill(sent),
  );
  expect(await sent()).toBeLessThan(400);
  expect(await reader.until()).toHaveLength(2_003);

  await watcher.query("BEGIN; LOCK t");
  using writer = await wireClient(shop.login(), database);
  writer.send(say.query("COPY t FROM STDIN"));
  let accepted = 0;
  const chunk = say.copyData(`${" ".repeat(1_000_000)}1\n`);
  const writing = (async () => {
    for (; accepted < 100; accepted++)
      await new Promise((done) => writer.socket.write(chunk, done));
  })();
  await until(() => staysStill(() => accepted));
  expect(accepted).toBeLessThan(40);
  await watcher.query("COMMIT");
  await writing;
  writer.send(say.copyDone);
  expect(await writer.until()).toEqual(["G", "C", "Z I"]);
  expect(await watcher.rows("SELECT count(*)::int FROM t")).toEqual([
    { count: 100 },
  ]);
});

test("query_timeout_ms holds whatever the client sets or catches", async () => {
  const database = await limitedTo({ query_timeout_ms: 400 });
  await using client = await shop.connect(database, {
    options: "-c statement_timeout=0",
  });
  await client.query("SET statement_timeout = 0");

  for (const query of [
    "SELECT pg_sleep(60)",
    { text: "SELECT pg_sleep($1)", values: [60] },
  ]) {
    expect(await client.failure(query)).toMatchObject({
      code: "57014",
      message: "canceling statement due to query_timeout_ms (400)",
    });
  }
  const stubborn =
    "DO $$ BEGIN LOOP BEGIN PERFORM pg_sleep(60) AS stubborn; EXCEPTION WHEN query_canceled THEN END; END LOOP; END $$";
  expect(await client.failure(stubborn)).toMatchObject({
    severity: "FATAL",
    code: "57014",
  });
  await until(async () => !(await isRunning("stubborn")));

  const { body } = await shop.api(
    `POST /workspaces/${database.replace("_workspace", "")}/queries`,
    { query: `SET statement_timeout = 0; ${stubborn}` },
  );
  expect(body).toMatchObject({
    http_status: 400,
    sqlstate: "57014",
    error: expect.stringContaining("query_timeout_ms"),
  });
  await until(async () => !(await isRunning("stubborn")));
});

test("the limit holds for a client that has left, and never hits one that is only idle", async () => {
  const database = await limitedTo({ query_timeout_ms: 500 });
  const idle = await Promise.all(
    [1, 2, 3].map(() => wireClient(shop.login(), database)),
  );
  const [unsynced, copied, failed] = idle;
  unsynced.send(say.parse("SELECT 1"));
  // libpq sends a sync before it knows that the statement is a COPY.
  copied.send(say.run("COPY t FROM STDIN"), say.sync);
  await copied.until("G");
  copied.send(say.copyData("1\n"), say.copyDone, say.sync);
  await copied.until();
  failed.send(say.run("nonsense"), say.run("SELECT 1"), say.flush);
  await failed.until("E");

  using leaver = await wireClient(shop.login(), database);
  leaver.send(say.query("SET client_connection_check_interval = 0"));
  await leaver.until();
  leaver.send(
    say.query(
      "DO $$ BEGIN LOOP BEGIN PERFORM pg_sleep(60) AS orphan; EXCEPTION WHEN query_canceled THEN END; END LOOP; END $$",
    ),
  );
  await until(() => isRunning("orphan"));
  leaver.socket.destroy();
  await until(async () => !(await isRunning("orphan")));

  for (using client of idle) {
    client.send(say.sync);
    expect((await client.until()).filter((heard) => heard !== "1")).toEqual([
      "Z I",
    ]);
  }
});

test("max_rows_per_query is an error, never a cut, and leaves the connection usable", async () => {
  const database = await limitedTo({ max_rows_per_query: 5 });
  await using client = await shop.connect(database);
  const overLimit = {
    code: "54000",
    message: "the result has more rows than max_rows_per_query (5)",
  };

  for (const rows of [6, 1e12]) {
    expect(
      await client.failure(`SELECT generate_series(1, ${rows})`),
    ).toMatchObject(overLimit);
    expect(
      await client.failure("SELECT generate_series(1, $1::bigint)", [rows]),
    ).toMatchObject(overLimit);
    expect(await client.rows("SELECT generate_series(1, 5)")).toHaveLength(5);
  }
  expect(
    await client.failure("COPY (SELECT generate_series(1, 50)) TO STDOUT"),
  ).toMatchObject(overLimit);
  expect(
    await client.query(
      "SELECT generate_series(1, 5); SELECT generate_series(1, 5)",
    ),
  ).toHaveLength(2);

  const insert = "INSERT INTO t SELECT generate_series(1, 9) RETURNING n";
  await client.query("BEGIN");
  expect(await client.failure(insert)).toMatchObject({
    ...overLimit,
    detail: undefined,
  });
  expect((await client.query("COMMIT")).command).toBe("ROLLBACK");

  // Outside a transaction the error says whether the write was made.
  const { detail } = await client.failure(insert);
  expect(await client.rows("SELECT count(*)::int FROM t")).toEqual([
    { count: detail?.includes("stands") ? 9 : 0 },
  ]);

  using paging = await wireClient(shop.login(), database);
  paging.send(
    say.parse("SELECT generate_series(1, 20)"),
    say.bind(),
    say.execute("", 5),
    say.execute("", 5),
    say.execute("", 6),
    say.flush,
  );
  expect((await paging.until("E")).join("")).toBe("12DDDDDsDDDDDsDDDDDE 54000");
  paging.send(say.sync, say.query("SELECT 1"));
  expect([...(await paging.until()), ...(await paging.until())]).toEqual([
    "Z I",
    "T",
    "D",
    "C",
    "Z I",
  ]);
});

test("any pipeline gets PostgreSQL's own answers, and leaves the proxy knowing that it is over", async () => {
  const database = await limitedTo({});
  using proxied = await wireClient(shop.login(), database);
  await using helper = await shop.connect(database);
  const [{ name, role }] = await helper.rows(
    "SELECT current_database() AS name, current_user AS role",
  );
  using direct = await wireClient(
    { ...server.tenants.connection, user: role },
    name,
  );

  const sql = fc.constantFrom(
    "SELECT generate_series(1, 3)",
    "",
    "SELECT 1 / (random() * 0)::int",
    "nonsense",
    "BEGIN",
    "ROLLBACK",
    "INSERT INTO t VALUES (1)",
    "COPY (SELECT 1) TO STDOUT",
  );
  const names = fc.constantFrom("", "a");
  const request = fc.oneof(
    sql.map(say.query),
    sql.map(say.run),
    fc.tuple(sql, names).map((args) => say.parse(...args)),
    fc.tuple(names, names).map((args) => say.bind(...args)),
    fc.tuple(names, fc.nat(2)).map((args) => say.execute(...args)),
    names.map(say.describe),
    fc.constantFrom(say.sync, say.flush, say.copyDone),
    fc
      .constantFrom("1\n", "x\n")
      .map((row) =>
        Buffer.concat([
          say.sync,
          say.query("COPY t FROM STDIN"),
          say.copyData(row),
          say.copyDone,
        ]),
      ),
  );
  const ending = [
    say.sync,
    say.query("ROLLBACK; DEALLOCATE ALL; LISTEN done; NOTIFY done"),
  ];
  async function answers(client, requests) {
    client.send(...requests, ...ending);
    const heard = [...(await client.until("A")), ...(await client.until())];
    client.send(say.query("UNLISTEN done"));
    await client.until();
    return heard;
  }

  await fc.assert(
    fc.asyncProperty(fc.array(request, { maxLength: 14 }), async (requests) => {
      expect(await answers(proxied, requests)).toEqual(
        await answers(direct, requests),
      );
    }),
    { numRuns: 300 },
  );

  // Had it lost count, it would now take the connection for busy, or miss the next query.
  const workspace = `/workspaces/${database.replace("_workspace", "")}`;
  await shop.must(`POST ${workspace}/settings`, { query_timeout_ms: 300 });
  proxied.send(say.query("SELECT pg_sleep(60)"));
  expect((await proxied.until()).slice(-2)).toEqual(["E 57014", "Z I"]);
  const { logs } = await shop.must(`GET ${workspace}/logs?limit=2`);
  expect(logs.map(({ query, success }) => [query, success])).toEqual([
    ["SELECT pg_sleep(60)", false],
    ["UNLISTEN done", true],
  ]);
});

test("max_connections counts open connections to one database", async () => {
  const database = await limitedTo({ max_connections: 2 });
  await using _kept = await shop.connect(database);
  const second = await shop.connect(database);
  expect(await failureOf(shop.connect(database))).toMatchObject({
    code: "53300",
    message: expect.stringContaining("max_connections is 2"),
  });
  await using _elsewhere = await shop.connect("app__acme");

  await second.end();
  await using _third = await until(() =>
    shop.connect(database).catch(() => undefined),
  );
});

test("a tenant gets new settings with the deployment, also on connections that are open", async () => {
  await shop.workspace("tuned");
  await shop.tenant("tuned", "tuned");
  await using client = await shop.connect("tuned__tuned");

  expect(
    await shop.must("POST /workspaces/tuned/settings", {
      max_rows_per_query: 2,
    }),
  ).toMatchObject({ pending_deploy: true });
  expect(await client.rows("SELECT generate_series(1, 3)")).toHaveLength(3);
  expect(
    (await shop.must("GET /workspaces/tuned/diff")).pending_settings
      .max_rows_per_query,
  ).toBe(2);

  expect(await shop.deploy("tuned")).toMatchObject({
    version: 1,
    status: "completed",
  });
  expect((await client.failure("SELECT generate_series(1, 3)")).code).toBe(
    "54000",
  );
});

test.each([
  [
    "suspension",
    "POST /tenants/acme/suspend",
    "Tenant 'acme' is suspended.",
    "suspended",
  ],
  [
    "the trash",
    "DELETE /tenants/acme",
    "Tenant 'acme' is in the trash.",
    "trash",
  ],
  [
    "deletion",
    "DELETE /tenants/acme?hard=true",
    "The database was deleted.",
    "does not exist",
  ],
  [
    "a rotated password",
    "POST /proxy-password/rotate",
    "The proxy password was changed.",
    "password authentication failed",
  ],
  [
    "a deleted project",
    "DELETE /projects/shop",
    "The database was deleted.",
    "password authentication failed",
  ],
])(
  "%s ends open connections and their queries, on another server too",
  async (_, route, reason, refusal) => {
    await using sibling = await server.sibling();
    const owner = await newProject(server);
    await owner.workspace("app");
    await owner.tenant("acme", "app");
    const [{ connection }] = (
      await inProject(holder(sibling.url, owner.credential)).must(
        "GET /tenants/acme",
      )
    ).databases;

    await using busy = await owner.connect("app__acme");
    await using elsewhere = await owner.connect("app__acme", {
      port: connection.port,
    });
    const running = busy.failure("SELECT pg_sleep(25) AS doomed");
    await until(() => isRunning("doomed"));
    await owner.must(route);

    expect(await running).toMatchObject({ code: "57P01", message: reason });
    expect((await elsewhere.ended).code).toBe("57P01");
    expect(await until(async () => !(await isRunning("doomed")))).toBe(true);
    expect((await failureOf(owner.connect("app__acme"))).message).toContain(
      refusal,
    );
  },
);
