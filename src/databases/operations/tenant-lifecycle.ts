import { z } from "zod";
import type { AuditAction } from "../../identity/audit.ts";
import { assertAccess } from "../../identity/project-access.ts";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import { eraseUnwantedBackups } from "../backups/upkeep.ts";
import { createDeployment } from "../blueprints/deployments.ts";
import {
  auditChange,
  databaseOperation,
  type ProjectContext,
} from "../operation.ts";
import { dropStoresNow } from "../stores.ts";
import type { TenantStatus } from "../targets.ts";
import {
  findTenants,
  requireTenant,
  TENANT_TRASH_DAYS,
  type Tenant,
} from "../tenants.ts";
import { nameField } from "../workspaces.ts";
import { statusField } from "./tenants.ts";

const tenantInput = z.object({ tenant_id: nameField });
const briefSchema = z.object({ tenant_id: z.string(), status: statusField });
const outcomeSchema = briefSchema.extend({
  message: z.string(),
  tenant: briefSchema,
});

interface Move {
  from: TenantStatus[];
  action: Extract<AuditAction, `tenant.${string}`>;
}

/** Runs `change` on a tenant that is in one of the statuses, and ends the connections that it rules out. */
async function move(
  context: ProjectContext,
  name: string,
  { from, action }: Move,
  change: (tx: Queryable, tenant: Tenant) => Promise<unknown>,
): Promise<Tenant> {
  const { db, hosting, project } = context;
  const { id } = await requireTenant(context, name);

  const moved = await db.transaction(async (tx) => {
    await tx.query`SELECT FROM db_tenants WHERE id = ${id} FOR NO KEY UPDATE`;
    const [tenant] = await findTenants(tx, project.id, sql`t.id = ${id}`);
    if (!tenant) throw new AppError("not_found", `Tenant not found: ${name}`);
    if (!from.includes(tenant.status)) {
      throw new AppError(
        "conflict",
        `Tenant '${name}' cannot be ${action.replace("tenant.", "")}: its status is ${tenant.status}, not ${from.join(" or ")}.`,
      );
    }

    await change(tx, tenant);
    await auditChange(tx, context, action, { tenant: name });
    return tenant;
  });
  await hosting.connections.recheck();
  return moved;
}

function becoming(
  status: TenantStatus,
): (tx: Queryable, tenant: Tenant) => Promise<unknown> {
  return (tx, { id }) => tx.query`
    UPDATE db_tenants SET status = ${status}, deleted_at = ${status === "deleted" ? sql`now()` : sql`NULL`}
    WHERE id = ${id}`;
}

function outcome(
  tenant_id: string,
  status: TenantStatus,
  what: string,
): z.output<typeof outcomeSchema> {
  return {
    tenant_id,
    status,
    message: `Tenant '${tenant_id}' ${what}`,
    tenant: { tenant_id, status },
  };
}

export const tenantSuspend = databaseOperation({
  name: "suspend_tenant",
  title: "Suspend a tenant",
  description:
    "Block all queries to a tenant and end its open connections. Its data stays, and resume_tenant lets it in again.",
  route: "POST /tenants/{tenant_id}/suspend",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: tenantInput,
  output: outcomeSchema,
  async run(context, { tenant_id }) {
    await move(
      context,
      tenant_id,
      { from: ["ready"], action: "tenant.suspended" },
      becoming("suspended"),
    );
    return outcome(tenant_id, "suspended", "suspended");
  },
});

export const tenantResume = databaseOperation({
  name: "resume_tenant",
  title: "Resume a tenant",
  description: "Let a suspended tenant take queries again.",
  route: "POST /tenants/{tenant_id}/resume",
  status: 200,
  access: "write",
  effect: "adds",
  idempotent: true,
  input: tenantInput,
  output: outcomeSchema,
  async run(context, { tenant_id }) {
    await move(
      context,
      tenant_id,
      { from: ["suspended"], action: "tenant.resumed" },
      becoming("ready"),
    );
    return outcome(tenant_id, "ready", "resumed");
  },
});

export const tenantDelete = databaseOperation({
  name: "delete_tenant",
  title: "Delete a tenant",
  description: `Move a tenant to the trash, from which it can be restored for ${TENANT_TRASH_DAYS} days. After that, or at once with hard, it is erased with its logs and backups. hard needs a project admin.`,
  route: "DELETE /tenants/{tenant_id}",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: tenantInput.extend({ hard: z.boolean().optional() }),
  output: outcomeSchema,
  async run(context, { tenant_id, hard }) {
    if (!hard) {
      await move(
        context,
        tenant_id,
        { from: ["ready", "suspended"], action: "tenant.deleted" },
        becoming("deleted"),
      );
      return outcome(
        tenant_id,
        "deleted",
        `is in the trash, and can be restored for ${TENANT_TRASH_DAYS} days`,
      );
    }

    assertAccess(context.project, "admin");
    const { databases } = await move(
      context,
      tenant_id,
      { from: ["ready", "suspended", "deleted"], action: "tenant.erased" },
      (tx, { id }) => tx.query`DELETE FROM db_tenants WHERE id = ${id}`,
    );
    await dropStoresNow(context.hosting, databases);
    await eraseUnwantedBackups(context.hosting);
    return outcome(tenant_id, "deleted", "was deleted for good");
  },
});

export const tenantRestore = databaseOperation({
  name: "restore_tenant",
  title: "Restore a tenant",
  description:
    "Bring a tenant back from the trash with its data. The versions that it missed are deployed to it in the background.",
  route: "POST /tenants/{tenant_id}/restore",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: tenantInput,
  output: outcomeSchema.extend({ deployment_ids: z.array(z.string()) }),
  async run(context, { tenant_id }) {
    const deployment_ids: string[] = [];
    await move(
      context,
      tenant_id,
      { from: ["deleted"], action: "tenant.restored" },
      async (tx, tenant) => {
        await becoming("ready")(tx, tenant);
        // The lock waits for a deployment that is being made without this tenant.
        const blueprints = await tx.query<{
          id: string;
          version: number;
          has: number;
        }>`
        SELECT w.id, w.version, d.version AS has
        FROM db_tenant_databases d JOIN db_workspaces w ON w.id = d.workspace_id
        WHERE d.tenant_id = ${tenant.id} ORDER BY w.id FOR SHARE OF w`;
        for (const { id, version, has } of blueprints) {
          if (has < version)
            deployment_ids.push(
              await createDeployment(tx, id, version, sql`t.id = ${tenant.id}`),
            );
        }
      },
    );

    context.hosting.deployer.wake();
    return {
      ...outcome(tenant_id, "ready", "restored successfully"),
      deployment_ids,
    };
  },
});
