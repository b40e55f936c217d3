import { expect, test } from "bun:test";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { LOCKED, unpackLocked } from "../../scripts/release/packages.ts";
import { scratchDir } from "../support/cleanup.ts";

test("another platform's runtime is refused unless it matches the lockfile", async () => {
  const [cache, target] = [scratchDir(), scratchDir()];
  const { version } = LOCKED["node_modules/@oven/bun-darwin-x64"];
  writeFileSync(join(cache, `oven-bun-darwin-x64-${version}.tgz`), "altered");

  await expect(
    unpackLocked("@oven/bun-darwin-x64", target, cache),
  ).rejects.toThrow("does not match package-lock.json");
  expect(readdirSync(target)).toEqual([]);
});
