import type { Command, KeySpec } from "../catalog.ts";
import { Refusal } from "./step.ts";

const LONGEST_OPTION = 16;

export interface KeyPosition extends Pick<KeySpec, "isWritten" | "isFilled"> {
  at: number;
}

/** An argument as Redis compares it with an option's name: in any case, and only up to a NUL. */
export function optionIn(arg = ""): string {
  return (arg.slice(0, LONGEST_OPTION).split("\0")[0] as string).toUpperCase();
}

/** Which arguments are keys. Where the command is malformed, Redis will say so. */
export function keyPositions(command: Command, args: string[]): KeyPosition[] {
  if (command.name === "sort" || command.name === "sort_ro")
    return sortKeys(args);

  const positions: KeyPosition[] = [];
  for (const spec of command.keys) {
    if (spec.begin.index !== undefined)
      addRun(positions, spec, args, spec.begin.index);
    else {
      for (const first of afterKeyword(command, spec, args))
        addRun(positions, spec, args, first);
    }
  }
  return positions;
}

function addRun(
  positions: KeyPosition[],
  { find, isWritten, isFilled }: KeySpec,
  args: string[],
  start: number,
): void {
  const { lastkey = 0, keystep = 1, limit = 0, keynumidx, firstkey = 0 } = find;
  const first = start + firstkey;

  let last = first + lastkey;
  if (keynumidx !== undefined)
    last = first + (Number(args[start + keynumidx]) - 1) * keystep;
  else if (lastkey < 0)
    last += Math.floor((args.length - first) / Math.max(limit, 1));

  for (let at = first; at <= last && at < args.length; at += keystep)
    positions.push({ at, isWritten, isFilled });
}

/**
 * Redis's table takes the first argument that looks like the keyword, and so do
 * its ACLs. But the command itself obeys the last STORE of several, and knows
 * that a group may be called "streams".
 */
function afterKeyword(
  { name }: Command,
  { begin, find }: KeySpec,
  args: string[],
): number[] {
  const hasGroup = name === "xreadgroup";
  const starts: number[] = [];

  for (let at = hasGroup ? 1 : (begin.startfrom ?? 1); at < args.length; at++) {
    const word = optionIn(args[at]);
    if (hasGroup && word === "GROUP") at += 2;
    else if (word === begin.keyword) {
      starts.push(++at);
      if (find.lastkey !== 0) break;
    }
  }
  return starts;
}

/** The table does not say where these are. */
function sortKeys(args: string[]): KeyPosition[] {
  const positions = [{ at: 1, isWritten: false, isFilled: false }];

  for (let at = 2; at < args.length - 1; at++) {
    const word = optionIn(args[at]);
    if (word === "GET" || (word === "BY" && args[++at]?.includes("*"))) {
      throw new Refusal(
        "NOPERM SORT with GET, or BY a pattern, is not available through starlogz: Redis cannot confine it to one tenant's keys.",
      );
    }
    if (word === "STORE")
      positions.push({ at: ++at, isWritten: true, isFilled: true });
  }
  return positions;
}
