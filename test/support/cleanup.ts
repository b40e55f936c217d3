import { chmodSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

const steps = [];

/** Runs after the last test file, latest first. */
export function atEnd(step) {
  steps.push(step);
}

export async function cleanUp() {
  for (const step of steps.splice(0).reverse()) await step();
}

/** A directory that PostgreSQL's user can enter when the tests run as root. */
export function scratchDir() {
  const path = mkdtempSync(join(tmpdir(), "starlogz-test-"));
  chmodSync(path, 0o755);
  atEnd(() => rm(path, { recursive: true, force: true }));
  return path;
}

/** Makes a value on first use and shares it between test files. */
export function shared(make) {
  let value: unknown;
  return () => {
    value ??= make();
    return value;
  };
}
