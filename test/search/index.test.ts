import { expect, test } from "bun:test";
import fc from "fast-check";
import { analyse } from "../../src/search/analyser.ts";
import { lockIndex } from "../../src/search/indexes.ts";
import { addDocuments } from "../../src/search/indexing.ts";
import { LANGUAGE_NAMES, LANGUAGES } from "../../src/search/languages.ts";
import { isWithinEdits } from "../../src/search/vocabulary.ts";
import { projectWith } from "../support/searching.ts";
import { fileServer, testServer } from "../support/server.ts";
import { times, until } from "../support/wait.ts";

const server = await fileServer();
const ada = await server.agent();

const piece = fc.oneof(
  fc.string({ unit: "binary", maxLength: 3 }),
  fc.constantFrom(
    ..."'\"\\:*&|!()<>-_./ \0\ud800",
    " OR ",
    "n't",
    "C++",
    "camelCase",
    "the",
    "é",
    "請求",
    "İ",
    "ß",
    "constructor",
    "__proto__",
  ),
);
const anyText = fc
  .string({ unit: piece, minLength: 1, maxLength: 12 })
  .filter((text) => text.trim() !== "");

/** Everything that an index holds, without its id. */
async function dump(db, projectId) {
  const [index] =
    await db.query`SELECT id, documents, total_length FROM search_indexes WHERE project_id = ${projectId}`;
  const { id, ...statistics } = index;
  return {
    statistics,
    postings: [
      ...(await db.query`SELECT term, entry::text FROM search_postings WHERE index_id = ${id} ORDER BY 1, 2`),
    ],
    words: [
      ...(await db.query`SELECT word, documents FROM search_words WHERE index_id = ${id} ORDER BY 1`),
    ],
    vectors: [
      ...(await db.query`SELECT number, text_hash::text FROM search_vectors WHERE index_id = ${id} ORDER BY 1`),
    ],
    documents: [
      ...(await db.query`
      SELECT number, length, words, replace(lexemes::text, ${`'${id}:`}, '''') AS lexemes
      FROM search_documents WHERE index_id = ${id} ORDER BY 1`),
    ],
  };
}

/** Compares a project's index with one built from its facts in an empty project. */
async function expectEqualToRebuild(slug) {
  const { id, language } = await ada.call("project_ensure", { slug });
  const empty = await ada.call("project_ensure", {
    slug: `${slug}-copy`,
    language,
  });
  const facts = await server.db.query`
    SELECT number, key, content, tags FROM facts WHERE project_id = ${id} AND NOT deleted`;
  await server.db.transaction(async (tx) =>
    addDocuments(tx, await lockIndex(tx, empty.id), [...facts]),
  );

  expect(await dump(server.db, id)).toEqual(await dump(server.db, empty.id));
}

test("any text can be written and queried, and finds itself if it has a word", async () => {
  const { write, search } = await projectWith(ada, []);

  await fc.assert(
    fc.asyncProperty(anyText, async (text) => {
      const { id } = await write(text);
      const hasWord =
        analyse(text.toWellFormed(), LANGUAGES.english).length > 0;

      await search(text, { mode: "web" });
      for (const mode of ["auto", "all"]) {
        const { facts } = await search(text, { mode });
        expect(facts.some((fact) => fact.id === id)).toBe(hasWord);
      }
      await ada.call("fact_delete", { id });
    }),
    { numRuns: 250 },
  );
});

test.each([
  ["one word", "x".repeat(65_536)],
  ["one path", "a/".repeat(32_000)],
  [
    "distinct identifiers",
    Array.from(
      { length: 9_000 },
      (_, n) => `${n.toString(36)}-B${(n % 36).toString(36)}`,
    ).join("/"),
  ],
  [
    "distinct Han pairs",
    Array.from({ length: 21_000 }, (_, n) =>
      String.fromCodePoint(0x4e00 + ((n * 7) % 20_011)),
    ).join(""),
  ],
  ["expanding ligatures", "\ufdfa".repeat(21_000)],
  ["combining marks", `e${"\u0301".repeat(32_000)}`],
])("the largest fact and query of %s are handled", async (_, content) => {
  const { search, ids, project } = await projectWith(ada, [content]);

  for (const mode of ["all", "web"])
    await search(content.slice(0, 2_000), { mode });

  expect((await search(content.slice(0, 2_000))).facts).toMatchObject([
    { id: ids[0] },
  ]);
  await ada.call("fact_delete", { id: ids[0] });
  await expectEqualToRebuild(project);
});

test("after any sequence of changes the index equals a rebuild", async () => {
  const text = fc.oneof(
    anyText,
    fc.constantFrom("running runs", "the runner ran", "run src/run.ts"),
  );
  const slot = fc.nat(3);
  const change = fc.oneof(
    {
      weight: 4,
      arbitrary: fc.record({
        tool: fc.constant("fact_write"),
        key: fc.option(fc.constantFrom("a", "run-key")),
        content: text,
        tags: fc.array(text, { maxLength: 2 }),
      }),
    },
    fc.record({ tool: fc.constant("fact_update"), slot, content: text }),
    fc.record({ tool: fc.constant("fact_delete"), slot }),
    fc.record({
      tool: fc.constant("fact_restore"),
      slot,
      revision: fc.constantFrom(1, 2),
    }),
    fc.record({
      tool: fc.constant("project_ensure"),
      language: fc.constantFrom(...LANGUAGE_NAMES),
    }),
  );

  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(change, { maxLength: 3 }), { maxLength: 8 }),
      async (rounds) => {
        const { project, ids } = await projectWith(ada, ["first running fact"]);
        // The changes of one round run at once. Some are refused, such as deleting twice.
        for (const round of rounds) {
          await Promise.all(
            round.map(async ({ tool, slot, ...args }) => {
              const target = {
                fact_write: { project },
                project_ensure: { slug: project },
              }[tool] ?? { id: ids[slot % ids.length] };
              const result = await ada
                .call(tool, { ...target, ...args })
                .catch((error) => error);
              expect(result.message ?? "").not.toContain(
                "Something went wrong",
              );
              if (tool === "fact_write" && result.id) ids.push(result.id);
            }),
          );
        }
        await expectEqualToRebuild(project);
      },
    ),
    { numRuns: 40 },
  );
});

test("a large project changes language in the background, under writes and across a restart", async () => {
  const { project, write, search } = await projectWith(ada, []);
  await times(450, (n) => write(`Die Häuser ${n}`));

  await ada.call("project_ensure", { slug: project, language: "german" });
  await write("Neue Häuser");
  await server.restart();

  await until(async () => !(await search("haus", { mode: "all" })).hint);
  expect(
    await ada.all("fact_search", {
      project,
      query: "haus",
      mode: "all",
      limit: 100,
    }),
  ).toHaveLength(451);
  await expectEqualToRebuild(project);
});

test("an index that an older analyser wrote is rebuilt unasked", async () => {
  const { project, find } = await projectWith(ada, ["nightly worker"]);
  const { id } = await ada.call("project_ensure", { slug: project });

  await server.db.query`
    WITH older AS (UPDATE search_indexes SET analyser_version = 0 WHERE project_id = ${id} RETURNING id),
         other AS (UPDATE search_postings SET term = 'workers' WHERE index_id = (TABLE older) AND term = 'worker')
    UPDATE search_documents SET lexemes = replace(lexemes::text, 'worker', 'workers')::tsvector
    WHERE index_id = (TABLE older)`;

  await until(async () => (await find("worker", { mode: "all" })).length === 1);
  await expectEqualToRebuild(project);
});

test("every language analyses any text into terms that can be stored", () => {
  fc.assert(
    fc.property(anyText, fc.constantFrom(...LANGUAGE_NAMES), (text, name) => {
      for (const { term } of analyse(text.toWellFormed(), LANGUAGES[name])) {
        expect(term).toMatch(/^[^\s\0=]{1,200}$/u);
      }
    }),
    { numRuns: 2_000 },
  );
});

test("a word is within one edit of itself with a letter added, dropped, changed or swapped", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[a-d]{3,8}$/), fc.nat(), (word, n) => {
      const at = n % (word.length - 1);
      const [before, after] = [word.slice(0, at), word.slice(at + 2)];
      const [x, y] = word.slice(at);

      for (const middle of [`z${x}${y}`, y, `z${y}`, y + x]) {
        expect(isWithinEdits(word, before + middle + after, 1)).toBe(true);
      }
      expect(isWithinEdits(word, `${before}zz${after}`, 1)).toBe(false);
      expect(isWithinEdits(word, `${before}zz${after}`, 2)).toBe(true);
    }),
  );
});

test("a plan made on empty tables finds a word by its key", async () => {
  await using empty = await testServer();
  await empty.db.script("VACUUM ANALYZE search_words");

  const plan = await empty.db.transaction(async (tx) => {
    await tx.script("SET LOCAL enable_seqscan = off");
    return tx.query`
      EXPLAIN SELECT (SELECT documents FROM search_words w
                      WHERE w.index_id = 1 AND w.word = given.word COLLATE "C")
      FROM unnest('{a,b}'::text[]) given (word)`;
  });

  expect(JSON.stringify(plan)).toContain("search_words_pkey");
});
