import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import fc from "fast-check";
import Papa from "papaparse";
import { csvLine } from "../../../src/facts/transfer/formats/csv.ts";
import { linesOf } from "../../../src/facts/transfer/lines.ts";
import { openSource } from "../../../src/facts/transfer/open-source.ts";
import { scratchDir } from "../../support/cleanup.ts";
import { writeFiles } from "../../support/terminal.ts";

const folder = scratchDir();

async function rowsOf(name, content) {
  writeFiles({ [name]: content }, folder);
  return Array.fromAsync((await openSource(join(folder, name))).rows);
}
const recordsOf = async (name, content) =>
  (await rowsOf(name, content)).map((row) => row.record ?? row);

const SAVED_AS = {
  "a byte-order mark": (text) => `\uFEFF${text}`,
  "UTF-16": (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
  "big-endian UTF-16": (text) =>
    Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  "UTF-16 with no mark": (text) => Buffer.from(text, "utf16le"),
  "Windows-1252": (text) => Buffer.from(text.replaceAll("€", "\x80"), "latin1"),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "blank rows": (text) => `\n${text.replace("\n", "\n\n")}\n \n`,
};
const TYPED_AS = {
  "other header case": (text) =>
    text.replaceAll("content", "Content").replace("key", "KEY"),
  "a title line": (text) => `Our facts, March\n${text}`,
};

describe.each([
  [
    "facts.csv",
    'key,content\nfee,Gebühr: 5 €\n,"Two\nlines"\n',
    {
      ...TYPED_AS,
      semicolons: (text) => text.replaceAll(",", ";"),
      "spaces after commas": (text) => text.replaceAll(",", ", "),
      tabs: (text) => text.replaceAll(",", "\t"),
      "rows of empty cells": (text) => `,\n${text},\n`,
    },
  ],
  [
    "facts.jsonl",
    '{"key":"fee","content":"Gebühr: 5 €"}\n{"content":"Two\\nlines"}\n',
    TYPED_AS,
  ],
  [
    "mem0.json",
    '{\n"results":[{"memory":"Gebühr: 5 €"},\n{"memory":"Two\\nlines"}]}\n',
    {},
  ],
  ["AGENTS.md", "- Gebühr: 5 €\n- Two\n  lines\n", {}],
])("%s", (name, clean, own) => {
  test.each(Object.entries({ ...SAVED_AS, ...own }))(
    "with %s reads like a clean one",
    async (_, vary) => {
      const records = await recordsOf(name, vary(clean));

      expect(records).toMatchObject([
        { content: "Gebühr: 5 €" },
        { content: "Two\nlines" },
      ]);
      expect(records).toEqual(await recordsOf(name, clean));
    },
  );
});

test("a stray byte in UTF-8 garbles nothing, and French quotes stay Windows-1252", async () => {
  const mixed = Buffer.concat([
    Buffer.from("content\nGebühr für "),
    Buffer.from("Zoë\n«\xa0café\xa0»\n", "latin1"),
  ]);

  expect(await recordsOf("mixed.csv", mixed)).toMatchObject([
    { content: "Gebühr für Zoë" },
    { content: "«\xa0café\xa0»" },
  ]);
});

test.each([
  ["Windows-1251", "cff0e8e2e5f2"],
  ["Shift JIS", "836583588367"],
])("%s is refused, not garbled", async (_, hex) => {
  const bytes = Buffer.concat([
    Buffer.from("content\n"),
    Buffer.from(hex, "hex"),
  ]);

  await expect(rowsOf("other.csv", bytes)).rejects.toThrow(
    "other.csv line 2 is not UTF-8",
  );
});

test.each([
  [" 2024/03/14", "2024-03-14T00:00:00.000Z"],
  ["2024-03-14 09:30:00", "2024-03-14T09:30:00.000Z"],
  ["2024-03-14 09:30:00.5+02", "2024-03-14T07:30:00.500Z"],
  ["1710408600", "2024-03-14T09:30:00.000Z"],
  ["", undefined],
  ["01/02/2024", "01/02/2024"],
])("the date %p is sent as %p", async (typed, sent) => {
  const [record] = await recordsOf(
    "dated.csv",
    `Content,Created At\nA,${typed}\n`,
  );

  expect(record.created_at).toBe(sent);
});

test("a bad quote or an extra cell costs only its own row", async () => {
  const rows = await rowsOf(
    "bad.csv",
    'content,key\n"Open,a\nA 5" disk,b\nx,y,z\n"Fine",c\n"Open again\nLast,d\n',
  );

  expect(rows.map(({ at, record }) => record?.content ?? at)).toEqual([
    "line 2",
    'A 5" disk',
    "line 4",
    "Fine",
    "line 6",
    "Last",
  ]);
});

test("the lines of an oversized cell do not become facts", async () => {
  expect(
    await rowsOf(
      "big.csv",
      `content\n"${"A line of a log\n".repeat(20_000)}"\nNext\n`,
    ),
  ).toHaveLength(2);
});

test("CSV with JSON in a cell is CSV, whatever the file is called", async () => {
  expect(await recordsOf("facts.txt", 'content\n"Send\n{\n}"\n')).toMatchObject(
    [{ content: "Send\n{\n}" }],
  );
});

test("any cell is safe in a spreadsheet and is read back as it was", async () => {
  const unit = fc.constantFrom(...`"',;=+-@\t\n é請`, "content");
  const cell = fc.string({ unit }).map((text) => `${text}a`);

  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.record({ content: cell, key: cell })),
      async (facts) => {
        const text = [
          ["content", "key"],
          ...facts.map(({ content, key }) => [content, key]),
        ]
          .map(csvLine)
          .join("");

        for (const written of Papa.parse(text, { delimiter: "," }).data.flat())
          expect(written).not.toMatch(/^(\t|\s*[=+\-@])/);
        expect(await recordsOf("any.csv", text)).toMatchObject(facts);
      },
    ),
    { numRuns: 300 },
  );
});

test("lines are the same wherever the chunks of a stream end", async () => {
  const line = fc.string({ unit: fc.constantFrom(..."aé請😀 "), minLength: 1 });
  const form = fc.tuple(
    fc.constantFrom("\n", "\r\n", "\r"),
    fc.constantFrom("utf8", "utf16le"),
    fc.integer({ min: 1, max: 9 }),
  );

  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 1 }),
      form,
      async (lines, [end, encoding, size]) => {
        const bytes = Buffer.from(`\uFEFF${lines.join(end)}`, encoding);
        async function* chunks() {
          for (let at = 0; at < bytes.length; at += size)
            yield bytes.subarray(at, at + size);
        }
        expect(
          (await Array.fromAsync(linesOf("any", chunks()))).map(
            ({ text }) => text,
          ),
        ).toEqual(lines);
      },
    ),
  );
});
