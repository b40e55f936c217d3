import { CHANGE_EXPIRY, NEVER_CREATE } from "../allowed.ts";
import type { Command } from "../catalog.ts";
import type { KeyPosition } from "./key-positions.ts";
import source from "./ruled-write.lua" with { type: "text" };
import type { Rules } from "./rules.ts";
import type { Scope } from "./scoped.ts";
import { followedBy, forward, Refusal, type Step } from "./step.ts";

/** It is sent whole each time, since Redis may forget a script at any moment. */
const SCRIPT = source.replace(/^\s*(--.*\n\s*)*/gm, "");

/** Lua passes at most 8,000 values to a function. */
const MOST_ARGUMENTS = 7_000;

/** For matching one command's keys to the patterns, which holds up every other connection. */
const STEPS_PER_BYTE = 300;
const MOST_STEPS = 10_000_000;

/**
 * Applies the settings to a write whose keys have their prefix. One that can add
 * a key or change an expiry runs inside a script, and so in one step with them.
 * Any other, and one that may block, is followed by the script.
 */
export function underRules(
  plain: Step,
  { name, needsMemory, blocks }: Command,
  args: string[],
  positions: KeyPosition[],
  { maxKeys, expiryOf }: Rules,
  { prefix, glob, indexKey }: Scope,
): Step {
  const creates = (needsMemory && !NEVER_CREATE.has(name)) || name === "smove";
  const isDecisive = creates || CHANGE_EXPIRY.has(name);
  if (!isDecisive && !maxKeys) return plain;

  const budget = {
    steps: Math.min(MOST_STEPS, STEPS_PER_BYTE * plain.request.length),
  };
  const keys: string[] = [];
  const rules: string[] = [];
  for (const { at, isWritten, isFilled } of positions) {
    if (!isWritten) continue;
    const key = args[at] as string;
    const { ms, isEnforced } = expiryOf(key.slice(prefix.length), budget);
    if (budget.steps < 0)
      throw new Refusal(
        "ERR matching these keys to the workspace's patterns takes too long. Use fewer or shorter keys, or simpler patterns.",
      );
    if (!maxKeys && !ms && !isEnforced) continue;
    keys.push(key);
    rules.push(
      `${creates && isFilled ? "+" : "-"}${isEnforced ? "!" : "-"}${ms}`,
    );
  }
  if (keys.length === 0) return plain;

  const script = ["EVAL", SCRIPT, `${keys.length}`].concat(
    keys,
    [indexKey, `${maxKeys}`, `${glob}*`],
    rules,
  );
  if (isDecisive && !blocks && args.length <= MOST_ARGUMENTS) {
    const step = forward(script.concat(args), { isScripted: true });
    return { ...step, isPortable: plain.isPortable };
  }
  if (creates && maxKeys && !blocks) {
    throw new Refusal(
      `ERR while max_keys is set, '${name}' takes at most ${MOST_ARGUMENTS} arguments. Split the command.`,
    );
  }
  return followedBy(plain, script);
}
