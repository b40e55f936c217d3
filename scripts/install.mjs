// Installs the locked dependencies, Bun among them, unless they are already there.
// This is the one script that runs on Node: everything after it runs on Bun.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const STAMP = "node_modules/.installed-lockfile";

const wanted = createHash("sha256")
  .update(readFileSync("package-lock.json"))
  .digest("hex");

if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== wanted) {
  console.error("Installing dependencies…");
  const { status } = spawnSync(
    "npm ci --include=dev --include=optional --no-audit --no-fund",
    { shell: true, stdio: ["ignore", process.stderr, process.stderr] },
  );
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(STAMP, wanted);
}
