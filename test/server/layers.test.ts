import { expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/binary.ts";
import { scratchDir } from "../support/cleanup.ts";

test.each([
  [
    "platform/embedded",
    'export * from "../../identity/accounts/users.ts";',
    false,
  ],
  ["identity", 'export * from "../facts/fact.ts";', false],
  ["facts/operations", 'export * from "../../mcp/tools.ts";', false],
  ["facts", 'export * from "elysia";', false],
  ["oauth", 'export * from "../server/settings.ts";', false],
  ["mcp", 'export * from "../databases/tenants.ts";', false],
  ["databases", 'export * from "../server/settings.ts";', false],
  ["server", 'export * from "bun";', false],
  ["cli", "export const version = Bun.version;", false],
  ["facts", 'export * from "../identity/accounts/users.ts";', true],
  ["platform", "export const version = Bun.version;", true],
])("in src/%s, %s passes the linter: %p", async (folder, source, passes) => {
  const cwd = scratchDir();
  copyFileSync(join(ROOT, "biome.json"), join(cwd, "biome.json"));
  await Bun.write(join(cwd, "src", folder, "example.ts"), source);

  const { exitCode, stderr } =
    await Bun.$`${ROOT}/node_modules/.bin/biome lint --vcs-enabled=false src`
      .cwd(cwd)
      .nothrow()
      .quiet();

  expect(exitCode === 0).toBe(passes);
  expect(stderr.toString().includes("noRestricted")).toBe(!passes);
});
