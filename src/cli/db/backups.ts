import type { Command } from "commander";
import { AppError } from "../../platform/errors.ts";
import { advise, type ClientFlags, show } from "../client/client-command.ts";
import { type ConfirmFlags, confirm, irreversibleCommand } from "./confirm.ts";
import { showRows } from "./output.ts";
import { callOnce, dbCommand, inProject, untilEnded } from "./session.ts";

const STILL_WAITING = "It takes a while, and goes on if you stop waiting.";

export function addBackups(db: Command): void {
  const backups = db
    .command("backups")
    .description("list and take a tenant's backups");
  dbCommand(backups, "list <tenant>", "list its backups, newest first").action(
    list,
  );
  dbCommand(
    backups,
    "create <tenant>",
    "back up its databases, and print the backups' paths",
  ).action(create);

  irreversibleCommand(
    db,
    "rollback <tenant> <path>",
    "replace a tenant's database with one of its backups",
  )
    .option("--keep-version", "stay at the backup's blueprint version")
    .option(
      "--recreate",
      "go on without a safety backup if the database is lost",
    )
    .action(rollback);
}

async function list(tenant_id: string, flags: ClientFlags): Promise<void> {
  const result = await callOnce(flags, "backupList", { tenant_id });
  showRows(
    flags,
    result,
    result.backups.map((backup) => ({
      taken: new Date(backup.created_at),
      type: backup.type,
      status: backup.status,
      blueprint: backup.blueprint,
      version: backup.version,
      bytes: backup.size_bytes,
      path: backup.error ? `(${backup.error})` : backup.storage_path,
    })),
  );
}

async function create(tenant_id: string, flags: ClientFlags): Promise<void> {
  const call = await inProject(flags);
  const { status, timestamp, paths } = await call("backupCreate", {
    tenant_id,
  });

  if (status === "in_progress") {
    advise(STILL_WAITING);
    const ours = await untilEnded(
      async () =>
        (await call("backupList", { tenant_id })).backups.filter(
          ({ storage_path }) => paths.includes(storage_path),
        ),
      (backups) => backups.some((one) => one.status === "in_progress"),
    );
    const failed = ours.find((one) => one.status === "failed");
    if (failed || ours.length < paths.length)
      throw new AppError(
        "unavailable",
        `The backup failed: ${failed?.error ?? "it is no longer listed."}`,
      );
  }
  show(flags, { tenant_id, status: "completed", timestamp, paths }, () =>
    paths.join("\n"),
  );
}

async function rollback(
  tenant_id: string,
  storage_path: string,
  flags: ConfirmFlags & { keepVersion?: boolean; recreate?: boolean },
): Promise<void> {
  await confirm(
    flags,
    `This replaces the data of ${tenant_id}, after taking a safety backup.`,
  );
  const call = await inProject(flags);
  const { message: _, ...result } = await call("tenantRollback", {
    tenant_id,
    storage_path,
    keep_version: flags.keepVersion,
    recreate: flags.recreate,
  });

  if (result.status === "restoring") {
    advise(STILL_WAITING);
    const { status, rollback_error } = await untilEnded(
      () => call("tenantGet", { tenant_id }),
      (tenant) => tenant.status === "restoring",
    );
    if (rollback_error) throw new AppError("unavailable", rollback_error);
    result.status = status;
  }
  show(
    flags,
    result,
    ({ safety_backup }) =>
      `Rolled ${tenant_id} back. ${safety_backup ? `Its data from before is in the safety backup\n${safety_backup}` : "Its database was lost, so there is no safety backup."}`,
  );
}
