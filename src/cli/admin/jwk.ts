import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import {
  publishKey,
  retireKey,
} from "../../identity/credentials/published-keys.ts";
import {
  generateKeyFile,
  KEY_FILE,
  loadSigningKey,
} from "../../identity/credentials/signing-key.ts";
import {
  createPrivateFile,
  ensureDataDir,
  giveToOwnerOf,
} from "../../platform/files.ts";
import { type Cell, printTable } from "../table.ts";
import {
  adminCommand,
  administer,
  type InstallationFlags,
} from "./installation.ts";

const HELP = `
To change keys, run "jwk rotate" (or "keygen", if you use --jwk-path) and restart
each server. Tokens of the old key work until they expire, so nobody is signed out.
If the old key leaked, then also run "jwk retire" on it.`;

export function addJwk(program: Command): void {
  const jwk = program
    .command("jwk")
    .description("manage the keys that sign access tokens")
    .addHelpText("after", HELP);

  adminCommand(jwk, "list", "list the keys that tokens may be signed with")
    .option("--json", "print JSON")
    .action(list);
  adminCommand(
    jwk,
    "rotate",
    "replace the data directory's key, from the next restart",
  ).action(rotate);
  adminCommand(jwk, "retire <kid>", "refuse a key's tokens from now on")
    // One fingerprint in 64 starts with a dash.
    .allowUnknownOption()
    .action(retire);
}

function list(flags: InstallationFlags & { json?: boolean }): Promise<void> {
  return administer(flags, async ({ db }) => {
    const rows = await db.query<Record<string, Cell>>`
      SELECT kid, created_at, needed_until, retired_at
      FROM signing_keys ORDER BY created_at DESC`;
    printTable(rows, flags.json);
  });
}

function rotate(flags: InstallationFlags): Promise<void> {
  return administer(flags, async ({ db }, { dataDir }) => {
    await ensureDataDir(dataDir);
    const path = join(dataDir, KEY_FILE);
    await rm(`${path}.new`, { force: true });
    await createPrivateFile(`${path}.new`, (await generateKeyFile()).text);
    await giveToOwnerOf(dataDir, `${path}.new`);
    await rename(`${path}.new`, path);

    const key = await loadSigningKey(path, dataDir);
    await publishKey(db, key, 0);
    console.log(
      `The new key is ${key.kid}. Restart the server to sign with it.`,
    );
  });
}

function retire(kid: string, flags: InstallationFlags): Promise<void> {
  return administer(flags, async ({ db }) => {
    await retireKey(db, kid.replace(/^SHA256:/, ""));
    console.log(
      "Retired. A server that still has this key cannot issue tokens until it restarts with another.",
    );
  });
}
