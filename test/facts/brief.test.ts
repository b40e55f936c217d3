import { expect, test } from "bun:test";
import fc from "fast-check";
import { fileServer, uniqueName } from "../support/server.ts";
import { person } from "../support/team.ts";

const server = await fileServer();
const ada = await person(server);
const texts = (facts) => facts.map(({ content }) => content);

test("a brief has the pinned facts, those about the task and the files, and recent ones, each once", async () => {
  const project = "lantern";
  const write = (content, rest = {}) =>
    ada.call("fact_write", { project, content, ...rest });
  await write("Never log invoices", { pinned: true });
  await write("Invoices render nightly");
  await write("Back off twice", { refs: ["src/jobs"] });
  await write("Unrelated folder", { refs: ["src/job"] });
  await write("Invoices were faxed", {
    pinned: true,
    expires_at: "2020-01-01",
  });

  const brief = await ada.call("project_brief", {
    project,
    task: "fix invoices",
    files: ["src/jobs/retry.ts"],
  });

  expect(texts(brief.pinned)).toEqual(["Never log invoices"]);
  expect(texts(brief.relevant)).toEqual([
    "Back off twice",
    "Invoices render nightly",
  ]);
  expect(texts(brief.recent)).toEqual(["Unrelated folder"]);
  expect(brief.omitted).toBe(0);
});

test("many pinned facts leave room for the task's", async () => {
  const project = "crowded";
  const pinned = Array.from({ length: 60 }, (_, n) => ({
    content: `Rule ${n}`,
    pinned: true,
  }));
  await ada.must(`POST /projects/${project}/import`, {
    records: [{ content: "Invoices render nightly" }, ...pinned],
  });

  const brief = await ada.call("project_brief", {
    project,
    task: "invoices",
    max_tokens: 500,
  });

  expect(texts(brief.relevant)).toEqual(["Invoices render nightly"]);
  expect(brief.pinned.length + brief.omitted).toBe(60);
});

test("a brief is never over its budget at three bytes a token, and counts what it leaves out", async () => {
  const fact = fc.record({
    content: fc
      .tuple(
        fc.constantFrom("word ", "請求書", '"\n', "😀"),
        fc.integer({ min: 1, max: 2_000 }),
      )
      .map(([unit, count]) => `task ${unit.repeat(count)}`),
    tags: fc.array(
      fc.string({ unit: "grapheme" }).filter((tag) => tag.length < 20),
      { maxLength: 4 },
    ),
    pinned: fc.boolean(),
  });

  await fc.assert(
    fc.asyncProperty(
      fc.array(fact, { minLength: 1 }),
      fc.integer({ min: 100, max: 3_000 }),
      async (records, max_tokens) => {
        const project = uniqueName("project");
        const { created } = await ada.must(`POST /projects/${project}/import`, {
          records,
        });
        const brief = await ada.call("project_brief", {
          project,
          task: "task",
          max_tokens,
        });

        expect(Buffer.byteLength(JSON.stringify(brief))).toBeLessThanOrEqual(
          max_tokens * 3,
        );
        expect([
          ...brief.pinned,
          ...brief.relevant,
          ...brief.recent,
        ]).toHaveLength(created - brief.omitted);
      },
    ),
    { numRuns: 40 },
  );
});
