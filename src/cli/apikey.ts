import type { Command } from "commander";
import { createApiKey } from "../identity/api-keys.ts";
import {
  type CredentialFlags,
  termsFrom,
  withCredentialFlags,
} from "./credential-flags.ts";
import { administer } from "./installation.ts";

export function addApiKey(program: Command): void {
  const apikey = program
    .command("apikey")
    .description("manage API keys for scripts, CI and unattended agents");

  withCredentialFlags(apikey.command("create"))
    .description("print a new API key; it cannot be shown again")
    .action((flags: CredentialFlags) =>
      administer(flags, async ({ db }) => {
        console.log(await createApiKey(db, await termsFrom(db, flags)));
      }),
    );
}
