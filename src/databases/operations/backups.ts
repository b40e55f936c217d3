import pMap from "p-map";
import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import { quote } from "../../platform/text.ts";
import {
  BACKUP_TYPES,
  findBackups,
  startBackup,
  timestampOf,
} from "../backups/records.ts";
import { beginRollback, rollBack } from "../backups/rollback.ts";
import { storageAt } from "../backups/storage.ts";
import { takeBackup } from "../backups/take.ts";
import { ENGINE_TITLES } from "../engine.ts";
import { auditChange, databaseOperation } from "../operation.ts";
import { assertRoomFor } from "../projects.ts";
import { closureOf } from "../targets.ts";
import { requireTenant, type Tenant } from "../tenants.ts";
import { nameField } from "../workspaces.ts";
import { statusField } from "./tenants.ts";

/** After this a call answers that the work is going on. */
const WAIT_MS = 20_000;

function assertAtRest({ name, status }: Tenant): void {
  const closure = status !== "suspended" && closureOf({ tenant: name, status });
  if (closure) throw new AppError("conflict", closure);
}

export const backupCreate = databaseOperation({
  name: "create_backup",
  title: "Back up a tenant",
  description:
    "Back up each of a tenant's databases while it stays in use. A large one goes on in the background: list_backups shows when it is done.",
  route: "POST /tenants/{tenant_id}/backup",
  status: 200,
  access: "write",
  effect: "adds",
  idempotent: false,
  input: z.object({ tenant_id: nameField }),
  output: z.object({
    message: z.string(),
    tenant_id: z.string(),
    type: z.literal("manual"),
    status: z.enum(["completed", "in_progress"]),
    timestamp: z.string(),
    paths: z.array(z.string()),
  }),
  async run(context, { tenant_id }) {
    const { db, hosting, project } = context;
    const tenant = await requireTenant(context, tenant_id);
    assertAtRest(tenant);

    const time = new Date();
    const started = await db.transaction(async (tx) => {
      await assertRoomFor(
        tx,
        hosting.settings.quotas,
        project.id,
        "backups_per_hour",
      );
      const { place } = storageAt(hosting);
      return pMap(
        tenant.databases,
        async (target) => ({
          target,
          path: await startBackup(tx, target, "manual", place, time),
        }),
        { concurrency: 1 },
      );
    });

    // All at once, so that a tenant's databases are from nearly the same moment.
    const done = await hosting.background.run(WAIT_MS, async (stopping) => {
      const backups = started.map(({ target, path }) =>
        takeBackup(hosting, target, path, stopping),
      );
      await Promise.allSettled(backups);
      return Promise.all(backups);
    });
    return {
      message: `Backup ${done ? "completed" : "scheduled"} for tenant: ${tenant_id}`,
      tenant_id,
      type: "manual" as const,
      status: done ? ("completed" as const) : ("in_progress" as const),
      timestamp: timestampOf(time),
      paths: started.map(({ path }) => path),
    };
  },
});

export const backupList = databaseOperation({
  name: "list_backups",
  title: "List a tenant's backups",
  description:
    "List a tenant's backups with their times, sizes and storage paths, newest first.",
  route: "GET /tenants/{tenant_id}/backups",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ tenant_id: nameField }),
  output: z.object({
    tenant_id: z.string(),
    count: z.int(),
    backups: z.array(
      z.object({
        type: z
          .enum(BACKUP_TYPES)
          .describe("A safety backup is taken before each rollback."),
        status: z.enum(["in_progress", "completed", "failed"]),
        date: z.string(),
        database_type: z.string(),
        blueprint: z.string(),
        version: z.int().optional(),
        storage_path: z.string(),
        size_bytes: z.int().optional(),
        error: z.string().optional(),
        created_at: z.iso.datetime(),
      }),
    ),
  }),
  async run(context, { tenant_id }) {
    const { databases } = await requireTenant(context, tenant_id);
    const backups = (
      await findBackups(context.db, databases, sql`true`)
    ).flatMap((backup) =>
      databases
        .filter(({ id }) => id === backup.databaseId)
        .map(({ engine, workspace }) => ({
          type: backup.type,
          status: backup.status,
          date: timestampOf(backup.createdAt),
          database_type: ENGINE_TITLES[engine].toLowerCase(),
          blueprint: workspace,
          version: backup.version ?? undefined,
          storage_path: backup.path,
          size_bytes: backup.size ?? undefined,
          error: backup.error ?? undefined,
          created_at: backup.createdAt.toISOString(),
        })),
    );
    return { tenant_id, count: backups.length, backups };
  },
});

export const tenantRollback = databaseOperation({
  name: "rollback_tenant",
  title: "Roll a tenant back",
  description:
    "Replace one of a tenant's databases with one of its own backups, after taking a safety backup. The tenant takes no queries meanwhile, and is left as it was if anything fails.",
  route: "POST /tenants/{tenant_id}/rollback",
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({
    tenant_id: nameField,
    storage_path: z.string().trim().describe("From list_backups."),
    keep_version: z
      .boolean()
      .optional()
      .describe(
        "Stay at the backup's blueprint version. By default, later versions are applied to its data.",
      ),
  }),
  output: z.object({
    message: z.string(),
    tenant_id: z.string(),
    status: statusField.describe(
      "restoring: it goes on in the background; get_tenant shows the end.",
    ),
    paths: z.array(z.string()),
    safety_backup: z
      .string()
      .optional()
      .describe(
        "The storage path that undoes this rollback. A database that was lost has none.",
      ),
  }),
  async run(context, { tenant_id, storage_path, keep_version = false }) {
    const { db, hosting, project } = context;
    const tenant = await requireTenant(context, tenant_id);
    const [backup] = await findBackups(
      db,
      tenant.databases,
      sql`path = ${storage_path}`,
    );
    const target = tenant.databases.find(({ id }) => id === backup?.databaseId);
    if (!backup || !target)
      throw new AppError(
        "not_found",
        `Tenant '${tenant_id}' has no backup ${quote(storage_path)}.`,
      );
    if (backup.status !== "completed")
      throw new AppError(
        "conflict",
        `That backup cannot be used: its status is ${backup.status}.`,
      );
    assertAtRest(tenant);

    const isLost =
      target.engine === "postgres" &&
      !(await hosting.engines.postgres.has(target));
    const safetyPath = await db.transaction(async (tx) => {
      await assertRoomFor(
        tx,
        hosting.settings.quotas,
        project.id,
        "backups_per_hour",
      );
      if (!(await beginRollback(tx, tenant.id)))
        assertAtRest({ ...tenant, status: "restoring" });
      return isLost
        ? undefined
        : startBackup(
            tx,
            target,
            "safety",
            storageAt(hosting).place,
            new Date(),
          );
    });

    const isDone = await hosting.background.run(WAIT_MS, async (stopping) => {
      await rollBack(
        hosting,
        {
          target,
          backup,
          safetyPath,
          keepsVersion: keep_version,
          onCommit: (tx) =>
            auditChange(tx, context, "tenant.rolled_back", {
              tenant: tenant_id,
              backup: backup.path,
            }),
        },
        stopping,
      );
      return true;
    });
    return {
      message: `Rollback ${isDone ? "completed" : "scheduled"} for tenant: ${tenant_id}`,
      tenant_id,
      status: isDone ? tenant.status : ("restoring" as const),
      paths: [backup.path],
      safety_backup: safetyPath,
    };
  },
});
