import Papa from "papaparse";
import type { Line } from "../lines.ts";
import type { Row, Source } from "../source.ts";
import { plainRow } from "./json.ts";

const DELIMITERS = [",", ";", "\t", "|"];
/** An open quote that has swallowed this much was a mistake. */
const LONGEST_RECORD = 140_000;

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

function parse(
  text: string,
  delimiter: string,
): { cells: string[]; isOpen: boolean; isBroken: boolean } {
  const { data, errors } = Papa.parse<string[]>(text, {
    delimiter,
    newline: "\n",
  });
  return {
    cells: data[0] ?? [],
    isOpen:
      errors.length > 0 && errors.every(({ code }) => code === "MissingQuotes"),
    isBroken: errors.length > 0 || data.length > 1,
  };
}

/** Nothing unless one of the first lines is a header with a `content` column. */
export function readCsv(
  head: Line[],
  all: AsyncIterable<Line>,
): Source | undefined {
  const headers = head.flatMap(({ number, text }) =>
    DELIMITERS.map((delimiter) => ({
      number,
      delimiter,
      names: parse(text, delimiter).cells.map((name) =>
        name.replace(/^[\s"]+|[\s"]+$/g, "").toLowerCase(),
      ),
    })),
  );
  const header = headers.find(({ names }) => names.includes("content"));
  if (!header) return undefined;

  const { delimiter, names } = header;
  function rowOf(number: number, cells: string[]): Row[] {
    const at = `line ${number}`;
    const isBlank = (cell: string): boolean => cell.trim() === "";
    const isHeaderAgain = cells.every(
      (cell, n) => cell.trim().toLowerCase() === names[n],
    );
    if (cells.every(isBlank) || (isHeaderAgain && cells.length > 1)) return [];

    if (!cells.slice(names.length).every(isBlank)) {
      const problem = `It has ${cells.length} cells, and the header has ${names.length}. Put text that contains ${JSON.stringify(delimiter)} in double quotes.`;
      return [{ at, problem }];
    }
    const fields = names.map((name, n) => [
      name,
      unguarded((cells[n] ?? "").trim() === "" ? "" : (cells[n] ?? "")),
    ]);
    return [plainRow(at, Object.fromEntries(fields))];
  }

  /** Takes whole records off the front. After a bad quote, reading goes on with the next line. */
  function* drain(held: Line[], isEnd: boolean): Generator<Row> {
    for (let count = 1; count <= held.length; ) {
      const text = held
        .slice(0, count)
        .map((line) => line.text)
        .join("\n");
      const { cells, isOpen, isBroken } = parse(text, delimiter);
      const { number } = held[0] as Line;

      if (isOpen && text.length < LONGEST_RECORD) {
        // Only a line with a quote can end the open cell.
        const next = held.findIndex(
          (line, n) => n >= count && line.text.includes('"'),
        );
        if (next === -1 && !isEnd) return;
        if (next !== -1) {
          count = next + 1;
          continue;
        }
      }
      if (isBroken)
        yield {
          at: `line ${number}`,
          problem:
            'A double quote is not closed. Inside quotes, write one as "".',
        };
      else yield* rowOf(number, cells);
      held.splice(0, isBroken ? 1 : count);
      count = 1;
    }
  }

  async function* rows(): AsyncGenerator<Row> {
    const held: Line[] = [];
    let heldLength = 0;
    for await (const line of all) {
      if (line.number <= (header?.number ?? 0)) continue;

      heldLength =
        held.push(line) === 1 ? 0 : heldLength + line.text.length + 1;
      const isTooLong = heldLength > LONGEST_RECORD;
      if (held.length === 1 || isTooLong || line.text.includes('"'))
        yield* drain(held, isTooLong);
    }
    yield* drain(held, true);
  }
  return { format: "CSV", rows: rows() };
}
