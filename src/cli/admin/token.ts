import type { Command } from "commander";
import { THE_SERVER } from "../../identity/audit.ts";
import {
  createAccessTokens,
  LONG_TOKEN_SECONDS,
} from "../../identity/credentials/access-tokens.ts";
import { createAuthorization } from "../../identity/credentials/authorizations.ts";
import { loadSigningKey } from "../../identity/credentials/signing-key.ts";
import {
  type CredentialFlags,
  termsFrom,
  withCredentialFlags,
} from "./credential-flags.ts";
import { adminCommand, administer, siteOf } from "./installation.ts";

export function addToken(program: Command): void {
  withCredentialFlags(
    adminCommand(
      program,
      "token",
      "print a signed access token that lasts seven days",
    ),
  )
    .option(
      "--jwk-path <path>",
      "the key to sign with (default: the data directory's)",
    )
    .action(printToken);
}

function printToken(
  flags: CredentialFlags & { jwkPath?: string },
): Promise<void> {
  return administer(flags, async ({ db }, settings) => {
    const key = await loadSigningKey(flags.jwkPath, settings.dataDir);
    const tokens = createAccessTokens(db, key, await siteOf(db, settings));

    const terms = { ...(await termsFrom(db, flags)), clientId: null };
    const authorization = await db.transaction((tx) =>
      createAuthorization(tx, THE_SERVER, terms),
    );
    console.log(await tokens.issue(authorization, LONG_TOKEN_SECONDS));
  });
}
