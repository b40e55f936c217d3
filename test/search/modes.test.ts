import { expect, test } from "bun:test";
import fc from "fast-check";
import { projectWith } from "../support/searching.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer();
const ada = await server.agent();

const FACTS = [
  "The nightly worker renders invoices",
  "The worker runs nightly with --dry-run",
  "Invoices of the month are archived",
  "Configuration lives on GitHub, in C++",
  { content: "Written in C", tags: ["legacy"] },
];
const { search, ids } = await projectWith(ada, FACTS);

test.each([
  ["all", "the workers invoice", [0]],
  ["all", "worker archived", []],
  ["all", "worker -nightly", [0, 1]],
  ["all", "kuberntes wroker", []],
  ["all", "legacy written", [4]],
  ["all", "github", [3]],
  ["all", "c++", [3]],
  ["web", '"nightly worker"', [0]],
  ["web", "“invoices of the month”", [2]],
  ["web", '"invoices month"', []],
  ["web", '"legacy written"', []],
  ["web", "renders OR archived", [0, 2]],
  ["web", "nightly renders OR archived", [0]],
  ["web", "worker -invoices", [1]],
  ["web", 'worker -"nightly worker"', [1]],
  ["web", "-worker -invoices", [3, 4]],
  ["web", "--dry-run", [1]],
  ["web", "invo*", [0, 2]],
  ["web", "configurati*", [3]],
  ["web", '"nightly work', []],
  ["web", 'OR worker AND "nightly worker', [0]],
])("in mode %s, %s matches %j", async (mode, query, expected) => {
  const { facts } = await search(query, { mode });

  expect(facts.map(({ id }) => ids.indexOf(id)).sort()).toEqual(expected);
});

test("an exact mode that finds nothing points to auto", async () => {
  expect((await search("worker archived", { mode: "all" })).hint).toContain(
    "Mode auto",
  );
});

test("a web query matches exactly the facts that a plain reading of it does", async () => {
  const WORDS = ["red", "green", "blue", "black"];
  const texts = fc.sample(
    fc.array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 4 }),
    40,
  );
  const facts = [...new Set(texts.map((words) => words.join(" ")))];
  const { find } = await projectWith(ada, facts);
  const clause = fc.record({
    words: fc.array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 2 }),
    isNegated: fc.boolean(),
  });
  const some = (item) => fc.array(item, { minLength: 1, maxLength: 3 });

  await fc.assert(
    fc.asyncProperty(some(some(clause)), async (sets) => {
      const write = ({ words, isNegated }) =>
        `${isNegated ? "-" : ""}"${words.join(" ")}"`;
      const query = sets.map((set) => set.map(write).join(" OR ")).join(" ");
      const holds = (fact) =>
        sets.every((set) =>
          set.some(
            ({ words, isNegated }) =>
              fact.includes(words.join(" ")) !== isNegated,
          ),
        );

      expect((await find(query, { mode: "web", limit: 100 })).sort()).toEqual(
        facts.filter(holds).sort(),
      );
    }),
  );
});
