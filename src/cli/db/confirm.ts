import { createInterface } from "node:readline/promises";
import type { Command } from "commander";
import { AppError } from "../../platform/errors.ts";
import type { ClientFlags } from "../client/client-command.ts";
import { plain } from "../table.ts";
import { dbCommand } from "./session.ts";

export interface ConfirmFlags extends ClientFlags {
  yes?: boolean;
}

/** Adds a command whose action calls `confirm`. */
export function irreversibleCommand(
  parent: Command,
  usage: string,
  description: string,
): Command {
  return dbCommand(parent, usage, description).option(
    "-y, --yes",
    "do not ask first",
  );
}

/** Throws unless `--yes` was given or the person at the terminal agrees. */
export async function confirm(
  { yes }: ConfirmFlags,
  consequence: string,
): Promise<void> {
  if (yes) return;
  if (!process.stdin.isTTY || !process.stderr.isTTY)
    throw new AppError("bad_request", `${consequence} Add --yes to confirm.`);

  const terminal = createInterface({
    input: process.stdin,
    output: process.stderr,
  });
  // Ctrl+C and Ctrl+D close the terminal without an answer.
  const closed = new Promise<string>((resolve) =>
    terminal.once("close", () => resolve("")),
  );
  const answer = await Promise.race([
    terminal.question(`${plain(consequence)} Go on? [y/N] `).catch(() => ""),
    closed,
  ]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim()))
    throw new AppError("conflict", "Nothing was changed.");
}
