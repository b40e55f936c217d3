import { expect, test } from "bun:test";
import fc from "fast-check";
import { fitReply } from "../../src/facts/reply-page.ts";
import { contents } from "../support/agent.ts";
import { fileServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const project = "lantern";

test("lists are newest first, filter by tag, and count tags by use", async () => {
  const ada = await server.agent();
  await ada.call("fact_write", { project, content: "one", tags: ["ops"] });
  await ada.call("fact_write", {
    project,
    content: "two",
    tags: ["db", "ops"],
  });
  await ada.call("fact_write", { project, content: "three" });

  expect(contents(await ada.call("fact_list", { project }))).toEqual([
    "three",
    "two",
    "one",
  ]);
  expect(contents(await ada.call("fact_list", { project, tag: "DB" }))).toEqual(
    ["two"],
  );
  expect((await ada.call("fact_list_tags", { project })).tags).toEqual([
    { name: "ops", count: 2 },
    { name: "db", count: 1 },
  ]);
});

test("a limit may be text, and is clamped when out of range", async () => {
  const ada = await server.agent();
  await times(120, (n) =>
    ada.call("fact_write", { project, content: `item ${n}` }),
  );
  const count = async (tool, args) =>
    (await ada.call(tool, { project, ...args })).facts.length;

  expect(await count("fact_list", {})).toBe(50);
  expect(await count("fact_list", { limit: "5" })).toBe(5);
  expect(await count("fact_list", { limit: -3 })).toBe(1);
  expect(await count("fact_list", { limit: 1e9 })).toBe(120);
  expect(await count("fact_search", { query: "item" })).toBe(20);
  expect(await count("fact_search", { query: "item", limit: 500 })).toBe(100);
});

test("writes between pages neither repeat nor skip a fact", async () => {
  const ada = await server.agent();
  await times(10, (n) =>
    ada.call("fact_write", { project, content: `old ${n}` }),
  );

  const first = await ada.call("fact_list", { project, limit: 4 });
  await ada.call("fact_write", { project, content: "new" });
  await ada.call("fact_delete", { id: first.facts.at(-1).id });
  const rest = await ada.call("fact_list", {
    project,
    cursor: first.next_cursor,
  });

  expect([...contents(first), ...contents(rest)].sort()).toEqual(
    await times(10, (n) => `old ${n}`),
  );
  expect(rest.next_cursor).toBeUndefined();
});

test("1,000 facts of 3 KB come within the reply limit, marked, and all through the cursor", async () => {
  const ada = await server.agent();
  const padding = "lorem ipsum dolor sit amet ".repeat(114);
  await times(10, async (writer) => {
    for (let n = 0; n < 100; n++) {
      await ada.call("fact_write", {
        project,
        content: `deploy ${writer}-${n} ${padding}`,
      });
    }
  });

  for (const [tool, args] of [
    ["fact_list", {}],
    ["fact_list", { limit: 200 }],
    ["fact_search", { query: "deploy" }],
  ]) {
    const pages = await ada.pages(tool, { project, ...args });
    const facts = pages.flatMap((page) => page.facts);

    expect(
      Math.max(...pages.map((page) => JSON.stringify(page).length)),
    ).toBeLessThanOrEqual(40_000);
    expect(facts).toHaveLength(1_000);
    expect(new Set(facts.map(({ id }) => id)).size).toBe(1_000);
    expect(facts[0].truncated).toBe(true);
    expect((await ada.call("fact_get", { id: facts[0].id })).content).toEndWith(
      padding,
    );
  }
});

test("any page fits a reply, keeps its order, and marks exactly what it cut", () => {
  const content = fc
    .tuple(fc.constantFrom("a", "\u0001", "😀", '"'), fc.nat(16_000))
    .map(([unit, n]) => unit.repeat(n));

  fc.assert(
    fc.property(
      fc.array(content, { minLength: 1, maxLength: 120, size: "max" }),
      fc.nat(20_000),
      (texts, focus) => {
        const page = fitReply(
          texts.map((text, n) => ({ n, content: text })),
          { focusOf: () => focus },
        );

        expect(JSON.stringify(page).length).toBeLessThan(40_000);
        expect(page.length).toBeGreaterThan(0);
        for (const [n, item] of page.entries()) {
          expect(item.n).toBe(n);
          expect(item.content.isWellFormed()).toBe(true);
          expect(item.truncated === true).toBe(item.content !== texts[n]);
        }
      },
    ),
    { numRuns: 40 },
  );
});
