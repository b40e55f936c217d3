import type { Command } from "commander";
import {
  adminCommand,
  administer,
  type InstallationFlags,
} from "./installation.ts";

export function addMigrate(program: Command): void {
  adminCommand(
    program,
    "migrate",
    "bring the database up to date, as the server does at start",
  ).action((flags: InstallationFlags) =>
    administer(flags, async ({ migrationsApplied, description }) => {
      for (const name of migrationsApplied) console.log(`Applied ${name}`);
      console.log(`The database is up to date (${description}).`);
    }),
  );
}
