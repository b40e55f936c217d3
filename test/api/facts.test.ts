import { expect, test } from "bun:test";
import { contents } from "../support/agent.ts";
import { account, connectedClient } from "../support/dashboard.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { person } from "../support/team.ts";

const server = await fileServer();
const FACTS = "/projects/lantern/facts";

async function ownerOf(...facts) {
  const owner = await person(server);
  const ids = [];
  for (const fact of facts)
    ids.push((await owner.must(`POST ${FACTS}`, fact)).id);
  return { ...owner, ids };
}

test.each(["/facts", FACTS])(
  "a fact is read, changed, deleted and restored under %s",
  async (base) => {
    const { api, must, ids } = await ownerOf({
      content: "Port 1",
      tags: ["net"],
    });
    const fact = `${base}/${ids[0]}`;

    await must(`PATCH ${fact}`, { content: "Port 2", expected_revision: 1 });
    expect(
      (await api(`PATCH ${fact}`, { content: "Port 3", expected_revision: 1 }))
        .status,
    ).toBe(409);
    expect((await must(`GET ${fact}`)).content).toBe("Port 2");

    await must(`DELETE ${fact}`);
    expect((await api(`GET ${fact}`)).status).toBe(404);
    expect(contents(await must("GET /projects/lantern/trash"))).toEqual([
      "Port 2",
    ]);

    await must(`POST ${fact}/restore`, { revision: 1 });
    const { revisions } = await must(`GET ${fact}/history`);
    expect(revisions.map(({ action }) => action)).toEqual([
      "restored",
      "deleted",
      "updated",
      "created",
    ]);
    expect(contents(await must(`GET ${FACTS}?tag=net`))).toEqual(["Port 1"]);
    expect((await must("GET /projects/lantern/tags")).tags).toEqual([
      { name: "net", count: 1 },
    ]);
  },
);

test("a fact is not found under another project, however its id is padded", async () => {
  const { api, must, ids } = await ownerOf({ content: "Stays" });
  await must("POST /projects", { name: "other" });

  for (const id of [ids[0], `%20${ids[0]}`, ids[0].toUpperCase()])
    expect((await api(`DELETE /projects/other/facts/${id}`)).status).toBe(404);
  expect(contents(await must(`GET ${FACTS}`))).toEqual(["Stays"]);
});

test("a write answers 201 for a new fact and 200 for a replaced one", async () => {
  const { api } = await ownerOf();
  const write = async (content) =>
    (await api(`POST ${FACTS}`, { key: "k", content })).status;

  expect([await write("One"), await write("Two")]).toEqual([201, 200]);
});

const WORDS = ["alpha", "bravo", "charlie", "delta", "echo"];
const searcher = await ownerOf(
  ...WORDS.map((word, n) => ({
    content: `Gateway ${word}`,
    tags: n % 2 ? ["odd", "all"] : ["all"],
  })),
);
const search = (query) =>
  searcher.must(`GET /search?project=lantern&q=gateway&${query}`);
const idsOf = ({ facts }) => facts.map(({ id }) => id);

test.each(["relevance", "newest", "oldest"])(
  "pages sorted by %s hold each match once",
  async (sort) => {
    const pages = await Promise.all(
      [1, 2, 3, 4].map((page) => search(`sort=${sort}&limit=2&page=${page}`)),
    );

    expect(pages.map(({ next_offset }) => next_offset)).toEqual([
      2,
      4,
      undefined,
      undefined,
    ]);
    expect(pages[0]).toMatchObject({ total: 5, total_is_exact: true });
    expect(pages.flatMap(idsOf)).toEqual(idsOf(await search(`sort=${sort}`)));
  },
);

test("newest and oldest sort by the last change", async () => {
  expect(idsOf(await search("sort=oldest"))).toEqual(searcher.ids);
  expect(idsOf(await search("sort=newest"))).toEqual(searcher.ids.toReversed());
});

test("an offset stands in for the page, and the reply names that page", async () => {
  expect(await search("limit=2&offset=2")).toEqual(
    await search("limit=2&page=2"),
  );
});

test("search filters by repeated tags, and marks the match", async () => {
  const { facts, total } = await search("tags=odd&tags=all");

  expect(total).toBe(2);
  expect(facts[0].snippet.slice(...facts[0].highlights[0])).toBe("Gateway");
});

test("a limit is clamped, and a wrong page or sort is refused", async () => {
  expect((await search("limit=999")).limit).toBe(100);
  for (const query of ["page=0", "page=x", "sort=best", "offset=-1"])
    expect((await searcher.api(`GET /search?q=a&${query}`)).status).toBe(400);
});

test("near-duplicates are offered as one pair until they are told apart", async () => {
  const { must, ids } = await ownerOf(
    { content: "Staging listens on port 7101 behind the gateway." },
    { content: "Invoices are rendered at night." },
    { content: "Staging listens on port 7102 behind the gateway." },
  );
  const pairs = async () =>
    (await must("GET /projects/lantern/duplicates")).pairs;

  expect(await pairs()).toMatchObject([
    { newer: { id: ids[2] }, older: { id: ids[0] } },
  ]);
  await must(`POST /facts/${ids[0]}/distinct`, { other: ids[2] });
  expect(await pairs()).toEqual([]);
});

test("the cursor leads to duplicates behind the newest hundred facts", async () => {
  const { must, ids } = await ownerOf(
    { content: "Staging listens on port 7101 behind the gateway." },
    { content: "Staging listens on port 7102 behind the gateway." },
  );
  const records = Array.from({ length: 100 }, (_, n) => ({
    content: `filler${n}`,
  }));
  await must("POST /projects/lantern/import", { records });

  const first = await must("GET /projects/lantern/duplicates");
  const second = await must(
    `GET /projects/lantern/duplicates?cursor=${first.next_cursor}`,
  );

  expect(first.pairs).toEqual([]);
  expect(second.pairs).toMatchObject([{ newer: { id: ids[1] } }]);
  expect(second.next_cursor).toBeUndefined();
});

test("activity counts and lists changes by person and agent", async () => {
  const owner = await account(server.url, uniqueName(), {
    project_name: "lantern",
  });
  const client = await connectedClient(server.url, owner.user, "Editor");
  const records = ["a", "b", "c"].map((content) => ({ content }));
  await owner.must("POST /projects/lantern/import", { records });
  await client.call("fact_write", { project: "lantern", content: "d" });
  const feed = (query) => owner.must(`GET /projects/lantern/changes?${query}`);
  const texts = async (query) =>
    (await feed(query)).changes.map(({ content }) => content);

  const { days, writers } = await owner.must("GET /projects/lantern/activity");
  expect(days).toHaveLength(30);
  expect(days.reduce((sum, { agents }) => sum + agents, 0)).toBe(4);
  expect(writers).toEqual([
    { user: owner.user, source_type: "agent", changes: 3 },
    { user: owner.user, source_type: "human", client: "Editor", changes: 1 },
  ]);

  expect(await texts("client=Editor")).toEqual(["d"]);
  expect(await texts("source_type=human")).toEqual(["d"]);
  expect((await texts("client=-")).sort()).toEqual(["a", "b", "c"]);
  expect(await texts("user=nobody")).toEqual([]);
  const { next_cursor } = await feed("limit=2");
  expect([
    ...(await texts("limit=2")),
    ...(await texts(`cursor=${next_cursor}`)),
  ]).toEqual(await texts(""));
});
