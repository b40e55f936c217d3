import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { newId } from "../../platform/ids.ts";
import { type Statement, sql } from "../../platform/sql.ts";

export const taskSchema = z.object({
  tenant_id: z.string(),
  status: z.enum(["pending", "running", "completed", "failed"]),
  duration: z.string().optional(),
  error: z.string().optional().describe("Why it failed, or why it is waiting."),
});

export const deploymentSchema = z.object({
  id: z.string(),
  blueprint_name: z.string(),
  version: z.int(),
  status: z
    .enum(["in_progress", "completed", "failed"])
    .describe("failed: all tenants are done, and at least one failed."),
  tenants_total: z.int(),
  tenants_completed: z.int(),
  tenants_failed: z.int(),
  created_at: z.iso.datetime(),
});

export type Deployment = z.output<typeof deploymentSchema>;

/** `databases` is a condition on the blueprint's databases `d` and their tenants `t`. */
export async function createDeployment(
  tx: Queryable,
  workspaceId: string,
  version: number,
  databases: Statement,
): Promise<string> {
  const id = newId();
  await tx.query`
    INSERT INTO db_deployments (id, workspace_id, version) VALUES (${id}, ${workspaceId}, ${version})`;
  await tx.query`
    INSERT INTO db_deployment_tasks (deployment_id, database_id)
    SELECT ${id}, d.id
    FROM db_tenant_databases d JOIN db_tenants t ON t.id = d.tenant_id
    WHERE d.workspace_id = ${workspaceId} AND t.status <> 'deleted' AND ${databases}
    FOR KEY SHARE OF d`;
  return id;
}

/** A project's deployments `j` that meet the condition, newest first. */
export async function findDeployments(
  db: Queryable,
  projectId: string,
  condition: Statement,
  limit: number,
): Promise<Deployment[]> {
  const rows = await db.query<
    Omit<Deployment, "status" | "created_at"> & { created_at: Date }
  >`
    SELECT j.id, j.name AS blueprint_name, j.version, j.created_at, counts.*
    FROM (
      SELECT j.*, w.name FROM db_deployments j JOIN db_workspaces w ON w.id = j.workspace_id
      WHERE w.project_id = ${projectId} AND ${condition}
      ORDER BY j.id DESC LIMIT ${limit}
    ) j, LATERAL (
      SELECT count(*)::integer AS tenants_total,
             count(*) FILTER (WHERE status = 'completed')::integer AS tenants_completed,
             count(*) FILTER (WHERE status = 'failed')::integer AS tenants_failed
      FROM db_deployment_tasks WHERE deployment_id = j.id
    ) counts
    ORDER BY j.id DESC`;

  return rows.map((row) => ({
    ...row,
    status:
      row.tenants_completed + row.tenants_failed < row.tenants_total
        ? "in_progress"
        : row.tenants_failed > 0
          ? "failed"
          : "completed",
    created_at: row.created_at.toISOString(),
  }));
}

export type Task = z.output<typeof taskSchema> & {
  deployment: Pick<
    Deployment,
    "id" | "blueprint_name" | "version" | "created_at"
  >;
};

/** The tasks `k`, of tenants `t`, that meet the condition: newest deployment first, then by tenant. */
export async function findTasks(
  db: Queryable,
  condition: Statement,
  limit?: number,
): Promise<Task[]> {
  type Row = Pick<Task, "tenant_id" | "status"> &
    Pick<Deployment, "id" | "blueprint_name" | "version">;
  const rows = await db.query<
    Row & { ms: number | null; error: string | null; createdAt: Date }
  >`
    SELECT t.name AS tenant_id, k.status, k.duration_ms AS ms, k.error,
           j.id, w.name AS blueprint_name, j.version, j.created_at AS "createdAt"
    FROM db_deployment_tasks k
    JOIN db_deployments j ON j.id = k.deployment_id
    JOIN db_workspaces w ON w.id = j.workspace_id
    JOIN db_tenant_databases d ON d.id = k.database_id
    JOIN db_tenants t ON t.id = d.tenant_id
    WHERE ${condition}
    ORDER BY j.id DESC, t.name ${limit ? sql`LIMIT ${limit}` : sql``}`;

  return rows.map(
    ({ tenant_id, status, ms, error, createdAt, ...deployment }) => ({
      tenant_id,
      status,
      duration:
        status === "completed" || status === "failed" ? `${ms}ms` : undefined,
      error: error ?? undefined,
      deployment: { ...deployment, created_at: createdAt.toISOString() },
    }),
  );
}
