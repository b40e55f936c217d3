import { expect, test } from "bun:test";
import fc from "fast-check";
import { agent, contents } from "../support/agent.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const project = "lantern";

test("two servers on one database each save 25 facts at once, and all 50 exist", async () => {
  await using other = await server.sibling();
  const here = await server.agent();
  const there = agent(other.url, here.credential);

  await times(50, (n) =>
    (n % 2 ? here : there).call("fact_write", {
      project,
      content: `fact ${n}`,
    }),
  );

  expect(
    new Set(contents(await here.call("fact_list", { project }))).size,
  ).toBe(50);
  expect((await here.call("project_list")).projects).toHaveLength(1);
});

test("with the database down a write is an error, never a success or a 401", async () => {
  const ada = await server.agent();
  const unseen = await server.agent();
  await ada.call("fact_write", { project, content: "before" });

  await server.database.whileDown(async () => {
    const write = ada.call("fact_write", { project, content: "during" });
    await expect(write).rejects.toThrow("The database is unavailable");
    expect(await unseen.status()).toBe(503);
    expect((await fetch(`${server.url}/health`)).status).toBe(503);
  });

  await ada.call("fact_write", { project, content: "after" });
  expect(contents(await ada.call("fact_list", { project }))).toEqual([
    "after",
    "before",
  ]);
});

test("five concurrent keyless writes of one text are one fact with one id", async () => {
  const ada = await server.agent();

  const results = await times(5, () =>
    ada.call("fact_write", { project, content: "Builds run on arm64" }),
  );

  expect(new Set(results.map(({ id }) => id)).size).toBe(1);
  expect((await ada.call("fact_list", { project })).facts).toMatchObject([
    { revision: 1 },
  ]);
});

test("a repeated keyless fact gains the new tags", async () => {
  const ada = await server.agent();
  await ada.call("fact_write", { project, content: "same", tags: ["a"] });

  const { id, updated } = await ada.call("fact_write", {
    project,
    content: "same",
    tags: ["b"],
  });

  expect(updated).toBe(false);
  expect((await ada.call("fact_get", { id })).tags).toEqual(["a", "b"]);
});

test("facts that are merely alike are both kept", async () => {
  const ada = await server.agent();

  await ada.call("fact_write", { project, content: "Staging listens on 7101" });
  await ada.call("fact_write", {
    project,
    content: "Staging metrics listen on 7102",
  });

  expect((await ada.call("fact_list", { project })).facts).toHaveLength(2);
});

test("a key set three times keeps three revisions, and restoring the first makes a fourth", async () => {
  const ada = await server.agent();
  const set = (content) =>
    ada.call("fact_write", { project, key: "cache-ttl", content });
  const search = async (query) =>
    contents(await ada.call("fact_search", { project, query }));

  const { id, ...first } = await set("30");
  await set("60");

  expect(first).toEqual({ updated: false, revision: 1 });
  expect(await set("90")).toEqual({ id, updated: true, revision: 3 });
  expect((await ada.call("fact_history", { id })).revisions).toMatchObject([
    { revision: 3, content: "90", action: "updated", author: ada.user },
    { revision: 2, content: "60", action: "updated" },
    { revision: 1, content: "30", action: "created" },
  ]);
  expect([await search("30"), await search("60"), await search("90")]).toEqual([
    [],
    [],
    ["90"],
  ]);
  expect(await ada.call("fact_restore", { id, revision: 1 })).toMatchObject({
    revision: 4,
    content: "30",
  });
});

test("concurrent writes of one key each become a revision", async () => {
  const ada = await server.agent();

  const results = await times(25, (n) =>
    ada.call("fact_write", { project, key: "k", content: `v${n}` }),
  );

  const pages = await ada.pages("fact_history", { id: results[0].id });
  const revisions = pages.flatMap((page) => page.revisions);
  expect(revisions).toHaveLength(25);
  for (const [n, { revision }] of results.entries()) {
    expect(revisions[25 - revision].content).toBe(`v${n}`);
  }
  expect(results.filter(({ updated }) => !updated)).toHaveLength(1);
});

test("rewriting a key keeps its tags unless others are given, and a repeat adds no revision", async () => {
  const ada = await server.agent();
  const write = (fields) =>
    ada.call("fact_write", { project, key: "k", ...fields });
  const read = () => ada.call("fact_get", { project, key: "k" });

  await write({ content: "one", tags: ["db"] });
  await write({ content: "two" });
  await write({ content: "two" });
  expect(await read()).toMatchObject({
    content: "two",
    tags: ["db"],
    revision: 2,
  });

  await write({ content: "two", tags: [] });
  expect(await read()).toMatchObject({ tags: [], revision: 3 });
});

test("of several writers that expect one revision, one wins and the rest see its text", async () => {
  const ada = await server.agent();
  const { id } = await ada.call("fact_write", {
    project,
    key: "k",
    content: "base",
  });

  const results = await times(6, (n) => {
    const change = { content: `edit ${n}`, expected_revision: 1 };
    const call =
      n % 2
        ? ada.call("fact_update", { id, ...change })
        : ada.call("fact_write", { project, key: "k", ...change });
    return call.catch((error) => error);
  });

  const { content, revision } = await ada.call("fact_get", { id });
  const conflicts = results.filter((result) => result instanceof Error);
  expect(revision).toBe(2);
  expect(conflicts).toHaveLength(5);
  for (const { message } of conflicts) expect(message).toContain(content);
});

test("a refused write creates no project", async () => {
  const ada = await server.agent();

  await ada.error("fact_write", {
    project,
    key: "k",
    content: "c",
    expected_revision: 3,
  });

  expect(await ada.call("project_list")).toEqual({ projects: [] });
});

test("fact_update changes only what it is given, and never takes another fact's key", async () => {
  const ada = await server.agent();
  await ada.call("fact_write", { project, key: "taken", content: "other" });
  const { id } = await ada.call("fact_write", {
    project,
    key: "k",
    content: "one",
    tags: ["db"],
  });

  expect(
    await ada.call("fact_update", { id, content: "two", key: null }),
  ).toMatchObject({ key: "k", content: "two", tags: ["db"] });
  expect(await ada.error("fact_update", { id, key: "taken" })).toContain(
    'has the key "taken"',
  );
  expect(await ada.error("fact_update", { id })).toContain("Nothing to change");
});

test("a deleted fact is gone from every view, frees its key, and can come back", async () => {
  const ada = await server.agent();
  const { id } = await ada.call("fact_write", {
    project,
    key: "k",
    content: "doomed",
    tags: ["t"],
  });

  await ada.call("fact_delete", { id });

  expect(await ada.call("fact_list", { project })).toEqual({ facts: [] });
  expect(
    (await ada.call("fact_search", { project, query: "doomed" })).facts,
  ).toEqual([]);
  expect(await ada.call("fact_list_tags", { project })).toEqual({ tags: [] });
  expect(await ada.error("fact_get", { id })).toContain(
    "fact_restore with revision 1",
  );
  expect(await ada.error("fact_update", { id, content: "x" })).toContain(
    "was deleted",
  );

  const successor = await ada.call("fact_write", {
    project,
    key: "k",
    content: "new",
  });
  expect(successor.updated).toBe(false);
  expect(await ada.error("fact_restore", { id, revision: 1 })).toContain(
    "has the key",
  );
  await ada.call("fact_delete", { id: successor.id });
  expect(await ada.call("fact_restore", { id, revision: 1 })).toMatchObject({
    content: "doomed",
    revision: 3,
  });
});

test("any text comes back as it was written, with only NUL and broken pairs replaced", async () => {
  const ada = await server.agent();
  const unit = fc.oneof(
    fc.string({ unit: "binary", maxLength: 4 }),
    fc.constantFrom("\0", "\ud800", "'", '"', "\\", "{", ",", "$1", "NULL"),
  );
  const text = fc
    .string({ unit, minLength: 1, maxLength: 6 })
    .filter((t) => t.trim() !== "");
  const cleaned = (t) => t.toWellFormed().replaceAll("\0", "\uFFFD");

  await fc.assert(
    fc.asyncProperty(text, text, text, async (content, key, tag) => {
      await ada.call("fact_write", { project, content, key, tags: [tag] });

      const fact = await ada.call("fact_get", { project, key });
      expect(fact.content).toBe(cleaned(content));
      expect(fact.tags).toEqual([
        cleaned(tag).trim().toLowerCase().normalize(),
      ]);
      expect((await ada.call("fact_list", { project, tag })).facts[0].id).toBe(
        fact.id,
      );
    }),
  );
});

test("after any sequence of changes, the live facts match a model and their last revisions", async () => {
  const ada = await server.agent();
  const step = fc.record({
    key: fc.constantFrom("a", "b", "c"),
    content: fc.option(fc.constantFrom("x", "y"), { freq: 3 }),
  });

  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 12 }), async (steps) => {
      const { slug } = await ada.call("project_ensure", { slug: uniqueName() });
      const model = new Map();
      for (const { key, content } of steps) {
        if (content) {
          const { id } = await ada.call("fact_write", {
            project: slug,
            key,
            content,
          });
          model.set(key, { id, content });
        } else if (model.has(key)) {
          await ada.call("fact_delete", { id: model.get(key).id });
          model.delete(key);
        }
      }

      const { facts } = await ada.call("fact_list", { project: slug });
      expect(
        new Map(facts.map(({ key, id, content }) => [key, { id, content }])),
      ).toEqual(model);
      for (const { id, content, revision } of facts) {
        const { revisions } = await ada.call("fact_history", { id });
        expect(revisions).toHaveLength(revision);
        expect(revisions[0].content).toBe(content);
      }
    }),
    { numRuns: 25 },
  );
});
