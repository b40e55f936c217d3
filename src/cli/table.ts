export type Cell = string | number | Date | null | undefined;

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

  const lines = [
    Object.keys(first).map((name) => name.replaceAll("_", " ").toUpperCase()),
    ...rows.map((row) => Object.values(row).map(format)),
  ];
  const widths = Object.keys(first).map((_, column) =>
    lines.reduce(
      (widest, line) => Math.max(widest, line[column]?.length ?? 0),
      0,
    ),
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
