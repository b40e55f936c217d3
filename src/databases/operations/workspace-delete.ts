import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { auditChange, databaseOperation } from "../operation.ts";
import { dropStoresNow } from "../stores.ts";
import {
  lockWorkspace,
  nameField,
  requireWorkspace,
  type Workspace,
} from "../workspaces.ts";
import { modeField } from "./workspaces.ts";

export const workspaceDelete = databaseOperation({
  name: "delete_workspace",
  title: "Delete a workspace",
  description:
    "Delete a workspace, its data and its blueprint for good. It must have no tenants, not even in the trash.",
  route: "DELETE /workspaces/{workspace_id}",
  access: "admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: z.object({
    message: z.string(),
    details: z.object({
      workspace: z.string(),
      mode: modeField,
      versions_deleted: z.int(),
      deletion_type: z.literal("full"),
      physical_db: z.boolean(),
    }),
  }),
  async run(context, { workspace_id }) {
    const { db, hosting } = context;
    const workspace = await requireWorkspace(context, workspace_id);

    const versions = await db.transaction(async (tx) => {
      const version = await lockWorkspace(tx, workspace);
      await assertNoTenants(tx, workspace);
      await tx.query`DELETE FROM db_workspaces WHERE id = ${workspace.id}`;
      await auditChange(tx, context, "workspace.deleted", {
        workspace: workspace.name,
      });
      return version;
    });

    await dropStoresNow(hosting, [workspace]);
    return {
      message: "workspace deleted",
      details: {
        workspace: workspace.name,
        mode: workspace.mode,
        versions_deleted: versions,
        deletion_type: "full" as const,
        physical_db: true,
      },
    };
  },
});

async function assertNoTenants(
  tx: Queryable,
  workspace: Workspace,
): Promise<void> {
  const tenants = await tx.query<{ name: string }>`
    SELECT t.name FROM db_tenant_databases d JOIN db_tenants t ON t.id = d.tenant_id
    WHERE d.workspace_id = ${workspace.id} ORDER BY t.name`;
  if (tenants.length === 0) return;

  const action_required =
    "Delete its tenants for good first, those in the trash too.";
  throw new AppError(
    "conflict",
    `Workspace '${workspace.name}' has tenants. ${action_required}`,
    {
      details: {
        message: "cannot delete workspace with deployed tenants",
        reason: "tenants_deployed",
        deployed_to: tenants.map(({ name }) => name),
        action_required,
      },
    },
  );
}
