import type { Command } from "commander";
import { plain, plainJson } from "../table.ts";
import { defaultProject } from "./default-project.ts";

export interface ClientFlags {
  project?: string;
  json?: boolean;
}

/** Adds a command that talks to the server that `STARLOGZ_URL` names. */
export function clientCommand(
  parent: Command,
  usage: string,
  description: string,
  usualProject = "the git checkout's",
): Command {
  return parent
    .command(usage)
    .description(description)
    .option(
      "-p, --project <name>",
      `slug or org/slug (default: ${usualProject})`,
    )
    .option("--json", "print JSON");
}

export async function projectOf({ project }: ClientFlags): Promise<string> {
  return project ?? defaultProject();
}

/** Prints the result as JSON, or as the text that `describe` makes of it. */
export function show<Result>(
  { json }: ClientFlags,
  result: Result,
  describe: (result: Result) => string,
): void {
  const text = json ? plainJson(result) : plain(describe(result));
  if (text) console.log(text);
}

/** Advice goes to standard error, so that it never mixes with results. */
export function advise(text: string | undefined | false): void {
  if (text) console.error(plain(text));
}

/** For an option that may be given several times, or once with commas. */
export function commaList(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(",")];
}

/** For an option that may be given several times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function count(n: number, noun: string): string {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}
