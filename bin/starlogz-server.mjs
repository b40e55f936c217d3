#!/usr/bin/env node
// The command that npm installs: it runs the sources on the Bun that came with them.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const WINDOWS = process.platform === "win32";

/** Bun's install script, if it may run, moves the program out of its platform's package. */
function findBun() {
  const manifest = createRequire(import.meta.url).resolve("bun/package.json");
  const os = WINDOWS ? "windows" : process.platform;
  const name = `@oven/bun-${os}-${process.arch.replace("arm64", "aarch64")}`;

  const unmoved = createRequire(manifest)
    .resolve.paths(name)
    .map((modules) => join(modules, name, "bin", WINDOWS ? "bun.exe" : "bun"))
    .find((path) => existsSync(path));
  return unmoved ?? join(dirname(manifest), "bin/bun.exe");
}

const child = spawn(
  findBun(),
  [
    // The working directory is someone's project: its .env and bunfig.toml are not ours.
    "--no-env-file",
    `--config=${join(ROOT, "bunfig.toml")}`,
    "--no-install",
    join(ROOT, "src/main.ts"),
    ...process.argv.slice(2),
  ],
  { stdio: "inherit" },
);

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  // On Windows the console tells the child itself, and `kill` would end it at once.
  process.on(signal, () => WINDOWS || child.kill(signal));
}

child.on("error", ({ message }) => {
  console.error(
    `error: Cannot run Bun (${message}). Install starlogz again, with its optional dependencies.`,
  );
  process.exit(1);
});

child.on("exit", (status, signal) => {
  if (!signal) process.exit(status);

  // The status is for a signal that Node ignores, such as SIGPIPE.
  process.exitCode = 128 + constants.signals[signal];
  process.removeAllListeners(signal).kill(process.pid, signal);
});
