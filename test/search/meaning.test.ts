import { expect, test } from "bun:test";
import { PGlite } from "@electric-sql/pglite";
import { vector } from "@electric-sql/pglite-pgvector";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { openDatabase } from "../../src/platform/database.ts";
import { migrate } from "../../src/platform/migrate.ts";
import { endpointOf } from "../../src/search/embeddings-endpoint.ts";
import {
  EXACT_SCAN_LIMIT,
  findPgvector,
  nearestByScan,
  nearestWithPgvector,
  storeVector,
} from "../../src/search/vectors.ts";
import { embeddingsEndpoint } from "../support/embeddings.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";
import { projectWith } from "../support/searching.ts";
import { testServer } from "../support/server.ts";
import { until } from "../support/wait.ts";

async function withEndpoint() {
  const { endpoint, listener, settings } = embeddingsEndpoint();
  const server = await testServer(settings);

  return {
    endpoint,
    server,
    ada: await server.agent(),
    async [Symbol.asyncDispose]() {
      await server.stop();
      await listener.stop(true);
    },
  };
}

const finds = (find, query, expected) =>
  until(async () => Bun.deepEquals(await find(query), expected));

test.each([
  ["http://localhost:11434", "http://localhost:11434/v1/embeddings"],
  ["https://api.example/v1", "https://api.example/v1/embeddings"],
  ["https://api.example/v1/embeddings", "https://api.example/v1/embeddings"],
])("EMBEDDINGS_URL=%s posts to %s", (url, endpoint) => {
  expect(endpointOf(url)).toBe(endpoint);
});

test("results by meaning are fused with keyword results, within the project and its filters", async () => {
  await using it = await withEndpoint();
  await projectWith(await it.server.agent(), ["Someone else's car"]);
  const { find, search, ids } = await projectWith(it.ada, [
    "The car is blue",
    "A vehicle permit",
    "The cat sleeps",
    "Permit office hours",
  ]);

  await finds(find, "vehicle", ["A vehicle permit", "The car is blue"]);

  expect((await search("vehicle")).retrieval).toBe("hybrid");
  expect(await find("vehicle permit")).toHaveLength(3);
  expect(await find("vehicle", { mode: "all" })).toEqual(["A vehicle permit"]);
  expect(await find("vehicle", { tags: ["none"] })).toEqual([]);
  expect(await find("xylophone")).toEqual([]);
  expect(it.endpoint.requests[0]).toMatchObject({
    path: "/v1/embeddings",
    key: "Bearer key",
    model: "small",
  });

  await it.ada.call("fact_update", { id: ids[0], content: "The bill is blue" });
  await it.ada.call("fact_delete", { id: ids[1] });
  expect(await find("vehicle")).toEqual([]);
  await finds(find, "invoice", ["The bill is blue"]);
});

test("while the endpoint is down, writes work and search says that it is keyword-only; a restart resumes", async () => {
  await using it = await withEndpoint();
  it.endpoint.status = 503;
  const { search, find } = await projectWith(it.ada, ["The car is blue"]);

  expect(await search("car")).toMatchObject({
    facts: [{ content: "The car is blue" }],
    retrieval: "keyword-only",
    hint: expect.stringContaining("keyword-only"),
  });

  await it.server.restart();
  it.endpoint.status = 200;
  await finds(find, "vehicle", ["The car is blue"]);
});

test("an endpoint that hangs blocks neither a write nor a search, and its late answer for old text is dropped", async () => {
  await using it = await withEndpoint();
  const gate = Promise.withResolvers();
  it.endpoint.gate = gate.promise;
  const { write, search } = await projectWith(it.ada, [
    { key: "k", content: "The car" },
  ]);
  await until(() => it.endpoint.requests.length > 0);

  await write({ key: "k", content: "The cat" });
  expect(await search("cat")).toMatchObject({
    facts: [{ key: "k" }],
    retrieval: "keyword-only",
  });

  gate.resolve();
  const [stored] = await until(async () => {
    const rows = await it.server.db
      .query`SELECT signs::text FROM search_vectors WHERE model = 'small'`;
    return rows.length > 0 && rows;
  });
  expect(stored.signs).toBe("010");
});

test("another model re-embeds everything, and a text that is refused holds back no other", async () => {
  await using it = await withEndpoint();
  const { find } = await projectWith(it.ada, ["poison", "The car is blue"]);
  await finds(find, "vehicle", ["The car is blue"]);

  await it.server.restart({ EMBEDDINGS_MODEL: "large" });

  await finds(find, "vehicle", ["The car is blue"]);
  expect(it.endpoint.requests).toContainEqual(
    expect.objectContaining({ model: "large", input: ["The car is blue"] }),
  );
});

/** Unit vectors around a half circle, so that the nearest to any angle is known. */
async function fillCircle(db, count) {
  const at = (n) => [
    Math.cos((n * Math.PI) / count),
    Math.sin((n * Math.PI) / count),
  ];
  const textHash = Buffer.from("hash");
  await migrate(db);
  await db.query`
    INSERT INTO search_vectors (index_id, number, text_hash)
    SELECT 1, n, ${textHash} FROM generate_series(1, ${count}::integer) n`;
  for (let number = 1; number < count; number++) {
    await storeVector(db, { indexId: 1, number, textHash }, "m", at(number));
  }
  return (n) => ({ indexIds: [1], model: "m", vector: at(n) });
}

test("past the scan limit, the nearest vector is still found among the oldest and the newest", async () => {
  const db = (await newDatabase()).open();
  const count = EXACT_SCAN_LIMIT * 1.5;
  const near = await fillCircle(db, count);

  for (const n of [3, count - 3])
    expect((await nearestByScan(db, near(n)))[0].number).toBe(n);
  expect(await findPgvector(db)).toBeUndefined();
  await db.close();
});

test("pgvector gives what the exact scan gives", async () => {
  // PostgreSQL and pgvector themselves, compiled to WebAssembly.
  await using pglite = await PGlite.create({ extensions: { vector } });
  await pglite.exec(
    'CREATE SCHEMA "Add ons"; CREATE EXTENSION vector SCHEMA "Add ons"',
  );
  const port = freePort();
  const socket = new PGLiteSocketServer({
    db: pglite,
    port,
    host: "127.0.0.1",
  });
  await socket.start();
  const db = openDatabase(
    parseConnectionString(
      `host=127.0.0.1 port=${port} sslmode=disable pool_max_conns=1 prepare=true`,
    ),
  );
  const lookup = (await fillCircle(db, 30))(7.25);

  const found = await nearestWithPgvector(db, await findPgvector(db), lookup);

  const scanned = await nearestByScan(db, lookup);
  expect(found.map(({ number }) => number)).toEqual(
    scanned.map(({ number }) => number),
  );
  expect(found[0]).toMatchObject({
    number: 7,
    similarity: expect.closeTo(scanned[0].similarity, 5),
  });
  await db.close();
  await socket.stop();
});
