import type { Command } from "commander";
import { advise, type ClientFlags, show } from "../client/client-command.ts";
import { callPublic } from "../client/remote.ts";
import { type ConfirmFlags, confirm, irreversibleCommand } from "./confirm.ts";
import { showRows } from "./output.ts";
import { callOnce, dbCommand, type Result } from "./session.ts";

export function addProjectCommands(db: Command): void {
  const password = db
    .command("password")
    .description("show or rotate the PostgreSQL proxy's password");
  dbCommand(password, "show", "print the password").action(async (flags) =>
    showPassword(flags, await callOnce(flags, "proxyPasswordGet")),
  );
  irreversibleCommand(
    password,
    "rotate",
    "as an admin, replace the password, and print the new one",
  ).action(rotate);

  dbCommand(db, "certificate", "print the proxies' TLS certificate").action(
    certificate,
  );
  dbCommand(db, "quotas", "show what the project has and may have").action(
    quotas,
  );
}

function showPassword(
  flags: ClientFlags,
  result: Result<"proxyPasswordGet">,
): void {
  advise(!flags.json && `The password of the user ${result.project_id}:`);
  show(flags, result, ({ proxy_password }) => proxy_password);
}

async function rotate(flags: ConfirmFlags): Promise<void> {
  await confirm(
    flags,
    "The old password stops working at once, and its open connections end.",
  );
  showPassword(flags, await callOnce(flags, "proxyPasswordRotate"));
}

async function certificate(flags: ClientFlags): Promise<void> {
  const result = await callPublic<{ certificate: string }>(
    "GET /proxy-certificate",
  );
  show(flags, result, () => result.certificate.trimEnd());
}

async function quotas(flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "quotasGet");
  showRows(
    flags,
    result,
    Object.entries(result).map(([quota, { used, limit }]) => ({
      quota: quota.replaceAll("_", " "),
      used,
      limit,
    })),
  );
}
