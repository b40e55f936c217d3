import type { Command } from "commander";
import { argumentsFor } from "../client/call.ts";
import { advise, type ClientFlags, show } from "../client/client-command.ts";
import { type ConfirmFlags, confirm, irreversibleCommand } from "./confirm.ts";
import { fieldLines, showRows } from "./output.ts";
import { callOnce, dbCommand } from "./session.ts";

export function addWorkspaces(db: Command): void {
  const workspaces = db
    .command("workspaces")
    .description("list, create and delete the databases to design in");
  dbCommand(workspaces, "list", "list the workspaces").action(list);
  dbCommand(
    workspaces,
    "create <name>",
    "create a workspace, and print its connection string",
  )
    .option("--database <kind>", "PostgreSQL or Redis", "PostgreSQL")
    .option(
      "--mode <mode>",
      "tenant for a blueprint, or control to stand alone",
      "tenant",
    )
    .action(create);
  dbCommand(workspaces, "get <name>", "show a workspace").action(get);
  irreversibleCommand(
    workspaces,
    "delete <name>",
    "as an admin, erase a workspace that has no tenants",
  ).action(erase);
  irreversibleCommand(
    workspaces,
    "rebuild <name>",
    "as an admin, make a workspace anew from its blueprint",
  ).action(rebuild);

  dbCommand(
    db,
    "settings <workspace> [name=value...]",
    "show or change a workspace's limits",
  )
    .addHelpText(
      "after",
      `
Examples:
  starlogz-server db settings shop query_timeout_ms=5000
  starlogz-server db settings cache 'patterns={"session:*":{"ttl":3600,"enforced":true}}'`,
    )
    .action(settings);
}

async function list(flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "workspaceList");
  showRows(
    flags,
    result,
    result.workspaces.map(({ name, database, mode, version, created_at }) => ({
      name,
      database,
      mode,
      version,
      created: new Date(created_at),
    })),
  );
}

async function create(
  name: string,
  flags: ClientFlags & { database: string; mode: string },
): Promise<void> {
  const { database, mode } = flags;
  const made = await callOnce(flags, "workspaceCreate", {
    name,
    database,
    mode,
  });
  advise(
    !flags.json &&
      `Created the ${made.database} workspace ${made.name}. Connect with:`,
  );
  show(flags, made, ({ connection_string }) => connection_string);
}

async function get(workspace_id: string, flags: ClientFlags): Promise<void> {
  show(
    flags,
    await callOnce(flags, "workspaceDescribe", { workspace_id }),
    (one) =>
      fieldLines({
        name: one.name,
        database: one.database,
        mode: one.mode,
        version: one.version,
        "pending changes": one.undeployed_changes,
        connection: one.connection_string,
        ...one.settings,
      }),
  );
}

async function erase(workspace_id: string, flags: ConfirmFlags): Promise<void> {
  await confirm(
    flags,
    `This erases the workspace ${workspace_id} with its data and its versions.`,
  );
  show(
    flags,
    await callOnce(flags, "workspaceDelete", { workspace_id }),
    () => `Deleted the workspace ${workspace_id}.`,
  );
}

async function rebuild(
  workspace_id: string,
  flags: ConfirmFlags,
): Promise<void> {
  await confirm(
    flags,
    `This erases the data and the undeployed changes of ${workspace_id}.`,
  );
  show(
    flags,
    await callOnce(flags, "workspaceRebuild", { workspace_id }),
    () => `Rebuilt the workspace ${workspace_id}.`,
  );
}

async function settings(
  workspace_id: string,
  pairs: string[],
  flags: ClientFlags,
): Promise<void> {
  const { settingsUpdate } = await import("./operations.ts");
  const result = await callOnce(
    flags,
    pairs.length > 0 ? "settingsUpdate" : "settingsGet",
    {
      ...argumentsFor(settingsUpdate, pairs),
      workspace_id,
    },
  );
  show(flags, result, ({ settings }) => fieldLines(settings));
  advise(!flags.json && "message" in result && result.message);
}
