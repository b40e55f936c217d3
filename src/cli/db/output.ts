import { type ClientFlags, show } from "../client/client-command.ts";
import { type Cell, plainJson, printTable } from "../table.ts";

/** Prints the result as JSON, or the rows as a table. */
export function showRows(
  { json }: ClientFlags,
  result: object,
  rows: Record<string, Cell>[],
): void {
  if (json) console.log(plainJson(result));
  else printTable(rows);
}

export function showMessage(
  flags: ClientFlags,
  result: { message: string },
): void {
  show(flags, result, ({ message }) => message);
}

/** A line for each value that is set, beside its name. */
export function fieldLines(fields: Record<string, unknown>): string {
  const set = Object.entries(fields).filter(([, value]) => value !== undefined);
  const width = Math.max(...set.map(([name]) => name.length));
  return set
    .map(([name, value]) => `${name.padEnd(width)}  ${asText(value)}`)
    .join("\n");
}

export function asText(value: unknown): string {
  if (value === null) return "NULL";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** Statements as a file that can be run. */
export function asScript(statements: string[]): string {
  return statements.map((one) => `${one.replace(/[\s;]+$/, "")};`).join("\n");
}
