import { parseEnv } from "node:util";
import type { Command } from "commander";
import type { Environment } from "../../platform/data-dir.ts";
import type { Queryable } from "../../platform/database.ts";
import { readTextFile } from "../../platform/files.ts";
import { lastServerUrl } from "../../platform/installation.ts";
import { createLogger } from "../../platform/log.ts";
import { createSite, type Site } from "../../platform/site.ts";
import { openStore, type Store } from "../../platform/store.ts";
import {
  publicUrl,
  readSettings,
  type Settings,
} from "../../server/settings.ts";

/** The flags that say which installation a command works on. */
export interface InstallationFlags {
  dataDir?: string;
  env?: string;
}

/** Adds a command that works on an installation directly, not through its server. */
export function adminCommand(
  parent: Command,
  usage: string,
  description: string,
): Command {
  return parent
    .command(usage)
    .description(description)
    .option("--data-dir <dir>", "where keys and the embedded database live")
    .option("--env <file>", "read settings from a file of NAME=value lines");
}

/** A flag wins over the environment, and the environment over the file. */
export async function environmentFor(
  flags: InstallationFlags,
): Promise<Environment> {
  const file =
    flags.env && (await readTextFile(flags.env, "the settings file"));
  return {
    ...parseEnv(file ?? ""),
    ...Object.fromEntries(Object.entries(process.env).filter(([, v]) => v)),
    ...(flags.dataDir && { DATA_DIR: flags.dataDir }),
  };
}

/** Runs an administrative command, whether or not a server is running. */
export async function administer(
  flags: InstallationFlags,
  work: (store: Store, settings: Settings) => Promise<void>,
): Promise<void> {
  const settings = readSettings(await environmentFor(flags));
  const store = await openStore(settings, "command", createLogger("warn"));
  try {
    await work(store, settings);
  } finally {
    await store.close();
  }
}

/** The server as the settings name it or, if they do not, as it last ran. */
export async function siteOf(db: Queryable, settings: Settings): Promise<Site> {
  const last = settings.namesAddress ? undefined : await lastServerUrl(db);
  return createSite(last ?? publicUrl(settings, settings.listen.port));
}
