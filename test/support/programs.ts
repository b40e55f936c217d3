import { existsSync } from "node:fs";

/** Finds a system program. Without it tests skip, except in CI. */
export function systemProgram(what, candidates) {
  const found = candidates
    .filter(Boolean)
    .map((name) => (existsSync(name) ? name : Bun.which(name)))
    .find(Boolean);
  if (found) return found;

  if (process.env.CI) throw new Error(`${what} is missing; CI must have it.`);
  console.warn(`Skipping the tests that need ${what}: it is not installed.`);
  return undefined;
}
