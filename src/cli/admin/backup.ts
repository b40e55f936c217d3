import type { Command } from "commander";
import {
  datedPath,
  toFile,
  toStandardOutput,
} from "../../platform/backup/destinations.ts";
import { backUp } from "../../platform/backup/dump.ts";
import type { Keys, RowCounts } from "../../platform/backup/format.ts";
import { readKeys } from "../../platform/backup/keys.ts";
import { AppError } from "../../platform/errors.ts";
import { createLogger } from "../../platform/log.ts";
import { connectStore, isUncreated } from "../../platform/store.ts";
import { readSettings, type Settings } from "../../server/settings.ts";
import { plain } from "../table.ts";
import {
  adminCommand,
  environmentFor,
  type InstallationFlags,
} from "./installation.ts";

const HELP = `
The file is secret: it has every fact, password hashes and the data directory's keys.
A key given by --jwk-path or TOKEN_ENCRYPTION_KEY is not in it. Keep those yourself.`;

export function addBackup(program: Command): void {
  adminCommand(
    program,
    "backup",
    "save everything to one file, even while the server runs",
  )
    .argument(
      "[file]",
      "a new file, or - for standard output (default: a dated one in DATA_DIR/backups)",
    )
    .option("--no-keys", "leave the signing and encryption keys out")
    .addHelpText("after", HELP)
    .action(save);
}

async function save(
  file: string | undefined,
  flags: InstallationFlags & { keys: boolean },
): Promise<void> {
  if (file === "") throw new AppError("bad_request", "The file name is empty.");
  if (file === "-" && process.stdout.isTTY) {
    throw new AppError(
      "bad_request",
      "A backup is not for a terminal. Redirect it, or name a file.",
    );
  }

  const settings = readSettings(await environmentFor(flags));
  if (isUncreated(settings)) {
    throw new AppError(
      "not_found",
      `There is nothing to back up: ${settings.dataDir} has no database. Check --data-dir and DATABASE_URL.`,
    );
  }

  const path = file ?? (await datedPath(settings.dataDir, "starlogz"));
  const destination = path === "-" ? toStandardOutput : toFile(path);
  const keys = flags.keys ? await readKeys(settings.dataDir) : {};

  const store = await connectStore(settings, "command", createLogger("warn"));
  const { rows, strangers } = await backUp(store.db, keys, destination).finally(
    store.close,
  );

  if (strangers.length > 0) {
    console.error(
      `warning: left out tables that starlogz did not make: ${plain(strangers.join(", "))}.`,
    );
  }
  console.error(`Saved ${describeRows(rows)} from ${store.description}.`);
  console.error(describeSecrets(keys, settings));
  if (path !== "-") console.log(path);
}

export function describeRows({
  users = 0,
  projects = 0,
  facts = 0,
}: RowCounts): string {
  const count = (n: number, noun: string): string =>
    `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  return `${count(users, "user")}, ${count(projects, "project")} and ${count(facts, "fact")}`;
}

function describeSecrets(keys: Keys, { encryptionKey }: Settings): string {
  const held = ["every fact", "password hashes", ...Object.keys(keys)];
  return [
    `Keep the backup secret: it has ${new Intl.ListFormat("en-GB").format(held)}.`,
    ...(encryptionKey
      ? ["TOKEN_ENCRYPTION_KEY is not in it: keep that too."]
      : []),
  ].join(" ");
}
