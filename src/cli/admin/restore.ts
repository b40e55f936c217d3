import type { Command } from "commander";
import { migrationsOf } from "../../platform/backup/load.ts";
import { type Backup, readBackup } from "../../platform/backup/read.ts";
import { restore } from "../../platform/backup/restore.ts";
import { AppError } from "../../platform/errors.ts";
import { lastServerUrl } from "../../platform/installation.ts";
import { createLogger } from "../../platform/log.ts";
import { MIGRATIONS } from "../../platform/migration-files.ts";
import { connectStore } from "../../platform/store.ts";
import { readSettings, type Settings } from "../../server/settings.ts";
import { plain } from "../table.ts";
import { describeRows } from "./backup.ts";
import {
  adminCommand,
  environmentFor,
  type InstallationFlags,
} from "./installation.ts";

interface RestoreFlags extends InstallationFlags {
  replace?: boolean;
  check?: boolean;
}

export function addRestore(program: Command): void {
  adminCommand(
    program,
    "restore <file>",
    "load a backup into the configured database, with the server stopped",
  )
    .option(
      "--replace",
      "replace existing users and facts, after backing them up",
    )
    .option(
      "--check",
      "only check that the file is whole and readable by this release",
    )
    .action(restoreFile);
}

async function restoreFile(file: string, flags: RestoreFlags): Promise<void> {
  if (file === "-") {
    throw new AppError(
      "bad_request",
      "restore checks a backup before it loads it, so it cannot read standard input. Name a file.",
    );
  }
  const settings = readSettings(await environmentFor(flags));

  // First, so that a bad file does not even create the embedded database.
  const backup = await readBackup(file);
  migrationsOf(backup, MIGRATIONS);
  const content = `${describeRows(backup.rows)} as of ${plain(backup.header.created_at)}`;
  if (flags.check) return console.log(`The backup is whole: ${content}.`);

  const store = await connectStore(settings, "command", createLogger("warn"));
  try {
    await restore(store.db, backup, {
      dataDir: settings.dataDir,
      replace: flags.replace ?? false,
      report: console.error,
    });
    console.log(`Restored ${content} into ${store.description}.`);

    const url = await lastServerUrl(store.db);
    for (const line of reminders(backup, settings, url)) console.error(line);
  } finally {
    await store.close();
  }
}

function reminders(
  { header, rows }: Backup,
  settings: Settings,
  url: string | undefined,
): string[] {
  const lacksKey =
    !header.keys["token-encryption.key"] && !settings.encryptionKey;
  return [
    ...(rows.grants && lacksKey
      ? [
          "warning: the backup has GitHub tokens but not their key. Set TOKEN_ENCRYPTION_KEY as it was.",
        ]
      : []),
    `Next: start the server${url ? `. Its access tokens work only at ${plain(url)}` : ""}.`,
  ];
}
