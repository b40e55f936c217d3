import type { Queryable } from "../platform/database.ts";
import { type Statement, sql } from "../platform/sql.ts";
import type { Store } from "./engine.ts";
import type { Limits } from "./limits.ts";
import type { Quotas } from "./settings.ts";

export type TenantStatus = "ready" | "suspended" | "deleted" | "restoring";

/** A database that can be connected to: a workspace, or one of a tenant's. */
export interface Target extends Store {
  /** Stays the same when a rollback replaces the store. */
  id: string;
  projectId: string;
  workspaceId: string;
  workspace: string;
  tenantId: string | null;
  tenant: string | null;
  status: TenantStatus;
  version: number;
  limits: Limits;
  passwordId: string;
  quotas: Partial<Quotas>;
}

/** Given a tenant as `t`. */
export const TENANT_STATUS: Statement = sql`
  CASE WHEN t.restoring_until > now() THEN 'restoring' ELSE t.status END`;

/** Those that meet a condition on their own fields. A project in the trash has none. */
export function findTargets(
  db: Queryable,
  condition: Statement,
): Promise<Target[]> {
  return db.query<Target>`
    SELECT * FROM (
      SELECT x.*, s.server, d.password_id AS "passwordId", d.quotas
      FROM (
        SELECT id, project_id AS "projectId", id AS "workspaceId", name AS workspace,
               NULL::uuid AS "tenantId", NULL::text AS tenant, 'ready'::text AS status,
               version, settings AS limits, engine, store
        FROM db_workspaces
        UNION ALL
        SELECT d.id, t.project_id, w.id, w.name, t.id, t.name, ${TENANT_STATUS},
               d.version, v.settings, w.engine, d.store
        FROM db_tenant_databases d
        JOIN db_tenants t ON t.id = d.tenant_id
        JOIN db_workspaces w ON w.id = d.workspace_id
        JOIN db_versions v ON v.workspace_id = w.id AND v.version = d.version
      ) x
      JOIN db_stores s ON s.name = x.store
      JOIN db_projects d ON d.project_id = x."projectId"
      JOIN projects p ON p.id = x."projectId" AND p.deleted_at IS NULL
    ) target
    WHERE ${condition}
    ORDER BY tenant, workspace`;
}

/** The name that applications connect to. */
export function databaseName({
  workspace,
  tenant,
}: Pick<Target, "workspace" | "tenant">): string {
  return tenant === null ? `${workspace}_workspace` : `${workspace}__${tenant}`;
}

/** The reverse. A workspace's name has no `__` and does not end in `_`. */
export function parseDatabaseName(
  name: string,
): Pick<Target, "workspace" | "tenant"> | undefined {
  const [, blueprint, tenant] = /^(.+?)__(.+)$/s.exec(name) ?? [];
  if (blueprint && tenant) return { workspace: blueprint, tenant };

  const [, workspace] = /^(.+)_workspace$/s.exec(name) ?? [];
  return workspace ? { workspace, tenant: null } : undefined;
}

export async function findTarget(
  db: Queryable,
  projectId: string,
  { workspace, tenant }: Pick<Target, "workspace" | "tenant">,
): Promise<Target | undefined> {
  const [target] = await findTargets(
    db,
    sql`"projectId" = ${projectId} AND workspace = ${workspace}
        AND ${tenant === null ? sql`tenant IS NULL` : sql`tenant = ${tenant}`}`,
  );
  return target;
}

const CLOSED_BECAUSE: Record<TenantStatus, string | undefined> = {
  ready: undefined,
  suspended: "is suspended",
  deleted: "is in the trash",
  restoring: "is being rolled back",
};

/** Why it takes no queries now, if it does not. */
export function closureOf({
  tenant,
  status,
}: Pick<Target, "tenant" | "status">): string | undefined {
  return (
    CLOSED_BECAUSE[status] && `Tenant '${tenant}' ${CLOSED_BECAUSE[status]}.`
  );
}
