import { type Command, InvalidArgumentError } from "commander";
import { requireUser } from "../../identity/accounts/users.ts";
import { THE_SERVER } from "../../identity/audit.ts";
import {
  createApiKey,
  listApiKeys,
  revokeApiKey,
} from "../../identity/credentials/api-keys.ts";
import { AppError } from "../../platform/errors.ts";
import { moment } from "../../platform/fields.ts";
import { isId } from "../../platform/ids.ts";
import { sql } from "../../platform/sql.ts";
import { printTable } from "../table.ts";
import {
  type CredentialFlags,
  termsFrom,
  withCredentialFlags,
} from "./credential-flags.ts";
import {
  adminCommand,
  administer,
  type InstallationFlags,
} from "./installation.ts";

export function addApiKey(program: Command): void {
  const apikey = program
    .command("apikey")
    .description("manage API keys for scripts, CI and unattended agents");

  withCredentialFlags(
    adminCommand(
      apikey,
      "create",
      "print a new API key; it cannot be shown again",
    ),
  )
    .option("--name <text>", "what the key is for")
    .option(
      "--expires <when>",
      "a date, a time, or days as in 90d (default: never)",
      parseExpiry,
    )
    .action(create);
  adminCommand(apikey, "list", "list the keys that are not revoked")
    .option("--user <name>", "only this user's")
    .option("--json", "print JSON")
    .action(list);
  adminCommand(apikey, "revoke <id>", "end a key for good").action(revoke);
}

function create(
  flags: CredentialFlags & { name?: string; expires?: Date },
): Promise<void> {
  return administer(flags, async ({ db }) => {
    const terms = {
      ...(await termsFrom(db, flags)),
      name: flags.name,
      expiresAt: flags.expires,
    };
    console.log((await createApiKey(db, THE_SERVER, terms)).secret);
  });
}

function list(
  flags: InstallationFlags & { user?: string; json?: boolean },
): Promise<void> {
  return administer(flags, async ({ db }) => {
    const user = flags.user && (await requireUser(db, flags.user));
    const keys = await listApiKeys(
      db,
      user ? sql`u.id = ${user.id}` : sql`true`,
    );
    const rows = keys.map((key) => ({
      id: key.id,
      user: key.user,
      name: key.name,
      hint: key.hint,
      scopes: key.scopes.join(","),
      project: key.project,
      expires_at: key.expiresAt,
      last_used_at: key.lastUsedAt,
    }));
    printTable(rows, flags.json);
  });
}

function revoke(id: string, flags: InstallationFlags): Promise<void> {
  if (!isId(id)) {
    throw new AppError(
      "bad_request",
      'That is not a key\'s id. "apikey list" shows them.',
    );
  }
  return administer(flags, async ({ db }) => {
    await revokeApiKey(db, THE_SERVER, id);
    console.log("Revoked.");
  });
}

function parseExpiry(text: string): Date {
  const days = /^(\d{1,5})d$/.exec(text)?.[1];
  const when = days
    ? new Date(Date.now() + Number(days) * 86_400_000)
    : moment.safeParse(text).data;
  if (when) return when;
  throw new InvalidArgumentError(
    "Use 90d, 2030-01-31 or 2030-01-31T09:00:00Z.",
  );
}
