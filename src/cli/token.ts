import type { Command } from "commander";
import {
  LONG_TOKEN_SECONDS,
  openAccessTokens,
} from "../identity/access-tokens.ts";
import { createAuthorization } from "../identity/authorizations.ts";
import { loadSigningKey } from "../identity/signing-key.ts";
import {
  type CredentialFlags,
  termsFrom,
  withCredentialFlags,
} from "./credential-flags.ts";
import { administer, siteOf } from "./installation.ts";

export function addToken(program: Command): void {
  withCredentialFlags(program.command("token"))
    .description("print a signed access token that lasts seven days")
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
    const tokens = await openAccessTokens(db, key, await siteOf(db, settings));

    const terms = { ...(await termsFrom(db, flags)), clientId: null };
    const authorization = await createAuthorization(db, terms);
    console.log(await tokens.issue(authorization, LONG_TOKEN_SECONDS));
  });
}
