import { afterAll, expect, test } from "bun:test";
import { PAGES } from "../../src/databases/search/pages.ts";
import { ROOT } from "../support/binary.ts";
import {
  databasesServer,
  fileDatabasesServer,
  newProject,
} from "../support/databases.ts";
import { embeddingsEndpoint } from "../support/embeddings.ts";
import { RICH_SCHEMA } from "../support/rich-schema.ts";

const { endpoint, listener, settings } = embeddingsEndpoint();
afterAll(() => listener.stop(true));
const server = await fileDatabasesServer(settings);
const shop = await newProject(server);
await shop.workspace("app", RICH_SCHEMA);
for (const tenant of ["acme", "globex", "paused"])
  await shop.tenant(tenant, "app");
await shop.query(
  "app",
  "acme",
  `
  INSERT INTO users (name, tags, doc) VALUES
    ('Émile Smith', NULL, NULL), ('Bob Smith', '{vehicle}', NULL), ('100%_sure''s', NULL, '{"note": "late invoice"}'), ('poison', NULL, NULL);
  INSERT INTO events VALUES ('2030-01-01', repeat('filler ', 2000) || 'needle', 3);
  SET app.who = 'ada'; INSERT INTO secrets VALUES ('ada', 'Smith')`,
);
await shop.query(
  "app",
  "globex",
  "INSERT INTO teams (name) VALUES ('Smith car hire')",
);
await shop.must("POST /tenants/paused/suspend");

const search = async (path, query, more = {}) =>
  (
    await shop.api(
      `GET ${path}?${new URLSearchParams({ blueprint: "app", query, ...more })}`,
    )
  ).body;
const names = ({ results }) => results.map(({ fields }) => fields.name);
const embedded = () =>
  endpoint.requests.splice(0).flatMap(({ input }) => input);

test("keywords are found in any column, in any case, best first, and stay text", async () => {
  const found = await search("/tenants/acme/search", "who is ÉMILE smith?");
  expect(found.results).toMatchObject([
    {
      tenant_id: "acme",
      table: "users",
      id: { id: 1 },
      fields: { name: "Émile Smith" },
    },
    { id: { id: 2 } },
  ]);
  expect(
    names(await search("/tenants/acme/search", "smith", { limit: 1 })),
  ).toHaveLength(1);
  for (const query of ["%_sure's", "invoice", "%"])
    expect(names(await search("/tenants/acme/search", query))).toEqual([
      "100%_sure's",
    ]);
  expect(
    (await search("/tenants/acme/search", "');DELETE/**/FROM/**/users;--"))
      .results,
  ).toEqual([]);

  const [long] = (await search("/tenants/acme/search", "needle")).results;
  expect(long).toMatchObject({ table: "events", id: { at: "2030-01-01" } });
  expect(long.fields.t).toMatch(/^.{100}needle$/);
});

test("a search over all tenants says whose each row is, and which tenants it could not read", async () => {
  const { results, incomplete } = await search("/admin/search", "smith car");
  expect(
    results.map(({ tenant_id, table }) => `${tenant_id} ${table}`),
  ).toEqual(["globex teams", "acme users", "acme users"]);
  expect(incomplete).toEqual([
    { tenant_id: "paused", reason: "Tenant 'paused' is suspended." },
  ]);
});

test("a search by meaning embeds each text once, and follows changes", async () => {
  expect(names(await search("/tenants/acme/ai-search", "a car"))).toEqual([
    "Bob Smith",
  ]);
  expect(embedded().join()).toContain("Émile Smith");

  await shop.query(
    "app",
    "acme",
    "UPDATE users SET name = 'Feline fan' WHERE id = 1",
  );
  expect(names(await search("/tenants/acme/ai-search", "my cat"))).toEqual([
    "Feline fan",
  ]);
  expect(embedded()).toEqual(["my cat", expect.stringContaining("Feline fan")]);

  const all = await search("/admin/ai-search", "a car");
  expect(all.results.map(({ tenant_id }) => tenant_id)).toEqual([
    "acme",
    "globex",
  ]);

  endpoint.status = 401;
  expect(await search("/tenants/acme/ai-search", "a car")).toMatchObject({
    http_status: 503,
    error: expect.stringContaining("embeddings endpoint"),
  });
  endpoint.status = 200;
});

test("a search by meaning says when a tenant has more rows than it reads, and reads the newest", async () => {
  await shop.workspace(
    "big",
    "CREATE TABLE notes (id serial PRIMARY KEY, name text); CREATE TABLE small (name text)",
  );
  await shop.tenant("big", "big");
  await shop.query(
    "big",
    "big",
    `
    INSERT INTO notes (name) SELECT CASE n WHEN 1 THEN 'old cat' WHEN 5100 THEN 'new cat' ELSE 'x' END FROM generate_series(1, 5100) n;
    INSERT INTO small VALUES ('small cat')`,
  );

  const found = await search("/tenants/big/ai-search", "feline", {
    blueprint: "big",
  });
  expect(names(found)).toEqual(["small cat", "new cat"]);
  expect(found.incomplete[0].reason).toContain("5,000");
});

test("without an embeddings endpoint, a search by meaning says what to set", async () => {
  await using plain = await databasesServer();
  const owner = await newProject(plain);
  await owner.workspace("app");
  expect(
    (await owner.api("GET /admin/ai-search?blueprint=app&query=cat")).body
      .error,
  ).toContain("EMBEDDINGS_URL");
});

test("the docs are searched by section, and all of them are carried", async () => {
  const { results } = await shop.must(
    "GET /docs/search?query=how+do+I+put+a+TLS+proxy+in+front",
  );
  expect(results).toHaveLength(3);
  expect(results.map(({ title }) => title).join()).toContain(
    "Behind a TLS proxy",
  );
  expect((await shop.must("GET /docs/search?query=zzzqqq")).results).toEqual(
    [],
  );
  expect(Object.keys(PAGES).sort()).toEqual(
    [...new Bun.Glob("docs/*.md").scanSync(ROOT)].sort(),
  );
});
