// Preloaded into a program, it prints the files that the program had loaded when it exits.
import { writeSync } from "node:fs";

process.on("exit", () =>
  writeSync(1, `${Object.keys(require.cache).join("\n")}\n`),
);
