import { type Command, InvalidArgumentError } from "commander";
import { requireUser } from "../../identity/accounts/users.ts";
import { readAudit } from "../../identity/audit.ts";
import { sql } from "../../platform/sql.ts";
import { printTable } from "../table.ts";
import {
  adminCommand,
  administer,
  type InstallationFlags,
} from "./installation.ts";

interface AuditFlags extends InstallationFlags {
  user?: string;
  limit: number;
  json?: boolean;
}

export function addAudit(program: Command): void {
  adminCommand(
    program,
    "audit",
    "show sign-ins and changes of access, newest first",
  )
    .option("--user <name>", "only what was done by or to this user")
    .option("--limit <count>", "how many events", parseCount, 50)
    .option("--json", "print JSON")
    .action(show);
}

function show(flags: AuditFlags): Promise<void> {
  return administer(flags, async ({ db }) => {
    const user = flags.user && (await requireUser(db, flags.user));
    const condition = user
      ? sql`${user.id} IN (e.user_id, e.actor_id)`
      : sql`true`;
    const events = await readAudit(db, condition, flags.limit);

    if (flags.json) return console.log(JSON.stringify(events));
    printTable(
      events.map(({ id: _, details, ...event }) => ({
        ...event,
        details: JSON.stringify(details),
      })),
    );
  });
}

function parseCount(text: string): number {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Use a whole number from 1 to 999999.");
}
