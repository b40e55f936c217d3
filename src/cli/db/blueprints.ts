import type { Command } from "commander";
import {
  advise,
  type ClientFlags,
  count,
  show,
} from "../client/client-command.ts";
import { type ConfirmFlags, confirm, irreversibleCommand } from "./confirm.ts";
import { statementFrom } from "./input.ts";
import { asScript, showMessage, showRows } from "./output.ts";
import { callOnce, dbCommand, type Result } from "./session.ts";

export function addChanges(db: Command): void {
  dbCommand(
    db,
    "diff <workspace>",
    "print the changes that are not deployed yet",
  ).action(diff);
  irreversibleCommand(
    db,
    "skip <workspace> <change>",
    "never deploy a pending change; the workspace keeps it",
  ).action(skip);
  irreversibleCommand(
    db,
    "revert <workspace> <change>",
    "undo a pending change in the workspace",
  ).action(revert);
}

export function addBlueprints(db: Command): void {
  const blueprints = db
    .command("blueprints")
    .description("show what tenants are made from");
  dbCommand(blueprints, "list", "list the blueprints").action(list);
  dbCommand(
    blueprints,
    "get <name>",
    "print the statements that make a new tenant",
  ).action(get);
  dbCommand(
    blueprints,
    "versions <name>",
    "print each version's changes, newest first",
  ).action(versions);
  dbCommand(
    blueprints,
    "amend <name> <change> [statement]",
    "replace a deployed change for the tenants that it failed on",
  )
    .option("-f, --file <path>", "read it from a file, or - for standard input")
    .action(amend);
}

function describeChanges(changes: Result<"diffGet">["changes"]): string[] {
  return changes.map(
    ({ id, statement, warning, problem = warning, revertible }) =>
      `-- Change ${id}${revertible ? ", revertible" : ""}${problem ? `: ${problem}` : ""}\n${asScript([statement])}`,
  );
}

async function diff(workspace_id: string, flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "diffGet", { workspace_id });
  show(flags, result, ({ changes, pending_settings }) =>
    [
      ...describeChanges(changes),
      ...(pending_settings
        ? [`-- Settings: ${JSON.stringify(pending_settings)}`]
        : []),
    ].join("\n\n"),
  );
  advise(
    !flags.json &&
      `${count(result.count, "pending change")} after version ${result.current_version}.`,
  );
}

async function skip(
  workspace_id: string,
  ddl_id: string,
  flags: ConfirmFlags,
): Promise<void> {
  await confirm(flags, `Tenants will never get change ${ddl_id}.`);
  showMessage(
    flags,
    await callOnce(flags, "changeSkip", { workspace_id, ddl_id }),
  );
}

async function revert(
  workspace_id: string,
  ddl_id: string,
  flags: ConfirmFlags,
): Promise<void> {
  await confirm(
    flags,
    `This drops what change ${ddl_id} made in ${workspace_id}, with the data in it.`,
  );
  showMessage(
    flags,
    await callOnce(flags, "changeRevert", { workspace_id, ddl_id }),
  );
}

async function list(flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "blueprintList");
  showRows(
    flags,
    result,
    result.blueprints.map(
      ({ name, database, current_version, tenant_count }) => ({
        name,
        database,
        version: current_version,
        tenants: tenant_count,
      }),
    ),
  );
}

async function get(name: string, flags: ClientFlags): Promise<void> {
  show(flags, await callOnce(flags, "blueprintGet", { name }), (one) =>
    [
      `-- ${one.name}: ${one.database}, version ${one.current_version}, ${count(one.tenant_count, "tenant")}`,
      one.tenants_behind.length > 0 &&
        `-- Behind: ${one.tenants_behind.join(", ")}`,
      asScript(one.schema),
    ]
      .filter(Boolean)
      .join("\n"),
  );
}

async function versions(name: string, flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "versionList", { name });
  show(flags, result, () =>
    result.versions
      .map(({ version, deployed_at, changes }) =>
        [
          `-- Version ${version}, ${deployed_at.slice(0, 16)}Z${changes.length > 0 ? "" : ", settings only"}`,
          ...describeChanges(changes),
        ].join("\n"),
      )
      .join("\n\n"),
  );
  advise(!flags.json && result.count === 0 && "None.");
}

async function amend(
  name: string,
  ddl_id: string,
  given: string | undefined,
  flags: ClientFlags & { file?: string },
): Promise<void> {
  const statement = await statementFrom(given, flags.file);
  showMessage(
    flags,
    await callOnce(flags, "changeAmend", { name, ddl_id, statement }),
  );
}
