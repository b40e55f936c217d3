import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { installation, pidFile, ROOT } from "../support/binary.ts";
import { until } from "../support/wait.ts";

test("npm start serves, and a signal to npm alone stops the server and PostgreSQL", async () => {
  const home = await installation({}, [
    "npm",
    "--prefix",
    ROOT,
    "--ignore-scripts",
    "--no-update-notifier",
  ]);
  const { child, output, done } = home.spawn(["start"]);
  await until(() => output.stdout.includes("is ready"));

  child.kill("SIGTERM");

  expect((await done).stderr).toContain('"msg":"stopped"');
  expect(existsSync(pidFile(home))).toBe(false);
});
