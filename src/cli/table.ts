export type Cell = string | number | Date | null | undefined;

/** A longer cell sticks out, so that it does not push all other lines off the screen. */
const WIDEST_ALIGNED = 80;

const STEERS_TERMINAL = /[^\P{Cc}\n\t]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from other people, with nothing that a terminal would act on. */
export function plain(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(STEERS_TERMINAL, "\uFFFD");
}

/** JSON that is as safe on a terminal, and loses nothing. */
export function plainJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(
    STEERS_TERMINAL,
    (character) =>
      `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Prints aligned columns, or with `json` the rows themselves. */
export function printTable(rows: Record<string, Cell>[], json = false): void {
  if (json) {
    console.log(plainJson(rows));
    return;
  }
  const [first] = rows;
  if (!first) {
    console.error("None.");
    return;
  }

  printColumns(
    Object.keys(first).map((name) => name.replaceAll("_", " ").toUpperCase()),
    rows.map((row) => Object.values(row)),
  );
}

/** The same, where names may repeat and must stay as they are. */
export function printColumns(names: string[], rows: Cell[][]): void {
  const lines = [names, ...rows].map((cells) => cells.map(format));
  const widths = names.map((_, column) =>
    lines.reduce((widest, line) => {
      const width = line[column]?.length ?? 0;
      return width > WIDEST_ALIGNED ? widest : Math.max(widest, width);
    }, 0),
  );
  for (const line of lines) {
    const cells = line.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    console.log(cells.join("  ").trimEnd());
  }
}

function format(cell: Cell): string {
  if (cell instanceof Date) return `${cell.toISOString().slice(0, 16)}Z`;
  return plain(String(cell ?? "-")).replace(/\s+/g, " ");
}
