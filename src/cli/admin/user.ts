import type { Command } from "commander";
import { createAccountLink } from "../../identity/accounts/links.ts";
import { requireUser, setDisabled } from "../../identity/accounts/users.ts";
import { audit, THE_SERVER } from "../../identity/audit.ts";
import { AppError } from "../../platform/errors.ts";
import { type Cell, printTable } from "../table.ts";
import {
  adminCommand,
  administer,
  type InstallationFlags,
  siteOf,
} from "./installation.ts";

export function addUser(program: Command): void {
  const user = program.command("user").description("manage accounts");

  adminCommand(user, "list", "list every account")
    .option("--json", "print JSON")
    .action(list);
  adminCommand(
    user,
    "invite",
    "print a link that creates one account, within seven days",
  ).action(invite);
  adminCommand(
    user,
    "reset-password <name>",
    "print a link that sets the user's password, within a day",
  ).action(resetPassword);
  adminCommand(
    user,
    "disable <name>",
    "sign the user out everywhere, and stop their API keys",
  ).action((name: string, flags: InstallationFlags) =>
    disable(name, flags, true),
  );
  adminCommand(
    user,
    "enable <name>",
    "let a disabled user sign in again",
  ).action((name: string, flags: InstallationFlags) =>
    disable(name, flags, false),
  );
}

function list(flags: InstallationFlags & { json?: boolean }): Promise<void> {
  return administer(flags, async ({ db }) => {
    const rows = await db.query<Record<string, Cell>>`
      SELECT u.name,
             CASE WHEN u.disabled_at IS NOT NULL THEN 'disabled'
                  WHEN u.lapsed_at IS NOT NULL THEN 'withdrawn'
                  WHEN u.is_operator THEN 'operator'
                  ELSE 'active' END AS status,
             nullif(concat_ws(', ',
               CASE WHEN u.password_hash IS NOT NULL THEN 'password' END,
               string_agg(i.issuer, ', ')), '') AS signs_in_with,
             min(i.email) AS email, u.created_at
      FROM users u
      LEFT JOIN identities i ON i.user_id = u.id
      GROUP BY u.id
      ORDER BY u.name`;
    printTable(rows, flags.json);
  });
}

function invite(flags: InstallationFlags): Promise<void> {
  return administer(flags, async ({ db }, settings) => {
    const site = await siteOf(db, settings);
    await audit(db, THE_SERVER, "account.invited", {});
    console.log(await createAccountLink(db, site, "sign_up"));
  });
}

function resetPassword(name: string, flags: InstallationFlags): Promise<void> {
  return administer(flags, async ({ db }, settings) => {
    if (!settings.hasPasswords) {
      throw new AppError(
        "misconfigured",
        "PASSWORD_SIGNIN is off, so the link would not work.",
      );
    }
    const { id } = await requireUser(db, name);
    const site = await siteOf(db, settings);
    console.log(await createAccountLink(db, site, "set_password", id));
  });
}

function disable(
  name: string,
  flags: InstallationFlags,
  disabled: boolean,
): Promise<void> {
  return administer(flags, async ({ db }) => {
    const user = await requireUser(db, name);
    await setDisabled(db, user, disabled);
    console.log(`${user.name} is ${disabled ? "disabled" : "enabled"}.`);
  });
}
