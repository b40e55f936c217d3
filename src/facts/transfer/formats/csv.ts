import Papa from "papaparse";
import { type Line, linesFrom } from "../lines.ts";
import type { Row, Source } from "../source.ts";
import { fieldsOf, plainRow } from "./json.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** An open quote that has swallowed this much was a mistake. */
const LONGEST_RECORD = 4_000_000;

/** What a spreadsheet would run as a formula, also after the quotes that guard it. */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** One line of CSV, in which no cell can run as a formula. */
export function csvLine(cells: string[]): string {
  const guarded = cells.map((cell) => (FORMULA.test(cell) ? `'${cell}` : cell));
  return `${Papa.unparse([guarded], { quotes: true })}\r\n`;
}

function unguarded(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}

interface Parsed {
  cells: string[];
  /** `open`: the text ends inside a quoted cell. */
  state: "whole" | "open" | "broken";
}

interface Dialect {
  delimiter: string;
  /** Typed as `a, b`: the space belongs to the delimiter. */
  isSpaced: boolean;
}

function parse(text: string, { delimiter, isSpaced }: Dialect): Parsed {
  const tight = isSpaced
    ? text.replace(new RegExp(`("[^"]*"?)|([${delimiter}]) +`, "g"), "$1$2")
    : text;
  const { data, errors } = Papa.parse<string[]>(tight, {
    delimiter,
    newline: "\n",
  });
  const cells = data[0] ?? [];
  if (errors.length === 0 && data.length <= 1) return { cells, state: "whole" };

  const isOpen =
    data.length === 1 && errors.every(({ code }) => code === "MissingQuotes");
  return { cells, state: isOpen ? "open" : "broken" };
}

interface Header extends Dialect {
  number: number;
  names: string[];
}

/** Nothing unless one of the first lines is a header with a `content` column. */
export function readCsv(
  head: Line[],
  all: AsyncIterable<Line>,
): Source | undefined {
  const header = head
    .flatMap((line) => DELIMITERS.map((delimiter) => asHeader(line, delimiter)))
    .find(({ names }) => names.includes("content"));
  return header && { format: "CSV", rows: rows(header, all) };
}

function asHeader({ number, text }: Line, delimiter: string): Header {
  const dialect = { delimiter, isSpaced: text.includes(`${delimiter} `) };
  const names = parse(text, dialect).cells.map((name) =>
    name.replaceAll('"', "").trim().toLowerCase(),
  );
  return { ...dialect, number, names };
}

/** After a bad quote, reading goes on with the next line, so one row cannot cost the rest. */
async function* rows(
  header: Header,
  all: AsyncIterable<Line>,
): AsyncGenerator<Row> {
  const lines = linesFrom(header.number + 1, all);
  const ahead: Line[] = [];
  async function lineAt(n: number): Promise<Line | undefined> {
    const next = n === ahead.length && (await lines.next());
    if (next && !next.done) ahead.push(next.value);
    return ahead[n];
  }

  for (let first = await lineAt(0); first; first = await lineAt(0)) {
    let { text } = first;
    let parsed = parse(text, header);
    let used = 1;
    while (parsed.state === "open" && text.length < LONGEST_RECORD) {
      const next = await lineAt(used++);
      if (!next) break;
      text += `\n${next.text}`;
      const mayClose = next.text.replaceAll('""', "").includes('"');
      if (mayClose) parsed = parse(text, header);
    }

    ahead.splice(0, parsed.state === "whole" ? used : 1);
    const row = rowOf(header, `line ${first.number}`, parsed);
    if (row) yield row;
  }
}

function rowOf(
  { names, delimiter }: Header,
  at: string,
  { cells, state }: Parsed,
): Row | undefined {
  if (state !== "whole") {
    return {
      at,
      problem: 'A double quote is not closed. Inside quotes, write one as "".',
    };
  }

  const isBlank = (cell: string): boolean => cell.trim() === "";
  const isHeaderAgain =
    cells.length > 1 &&
    cells.every((cell, n) => cell.trim().toLowerCase() === names[n]);
  if (cells.every(isBlank) || isHeaderAgain) return undefined;

  if (!cells.slice(names.length).every(isBlank)) {
    const problem = `It has ${cells.length} cells, and the header has ${names.length}. Put text that contains ${JSON.stringify(delimiter)} in double quotes.`;
    return { at, problem };
  }
  const fields = names.map((name, n) => [name, unguarded(cells[n] ?? "")]);
  return plainRow(at, fieldsOf(Object.fromEntries(fields)));
}
