import type { Database, Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { type Statement, sql } from "../platform/sql.ts";
import type { ProjectContext } from "./operation.ts";
import {
  findTarget,
  findTargets,
  type Target,
  TENANT_STATUS,
  type TenantStatus,
} from "./targets.ts";
import { requireBlueprint } from "./workspaces.ts";

export const TENANT_TRASH_DAYS = 30;

export interface Tenant {
  id: string;
  name: string;
  status: TenantStatus;
  createdAt: Date;
  deletedAt: Date | null;
  rollbackError: string | null;
  databases: Target[];
}

/** The project's tenants `t` that meet the condition. */
export async function findTenants(
  db: Queryable,
  projectId: string,
  condition: Statement,
): Promise<Tenant[]> {
  const tenants = await db.query<Omit<Tenant, "databases">>`
    SELECT t.id, t.name, ${TENANT_STATUS} AS status, t.created_at AS "createdAt",
           t.deleted_at AS "deletedAt", t.rollback_error AS "rollbackError"
    FROM db_tenants t
    WHERE t.project_id = ${projectId} AND ${condition}
    ORDER BY t.name`;
  if (tenants.length === 0) return [];

  const ids = tenants.map(({ id }) => id);
  const databases = Map.groupBy(
    await findTargets(db, sql`"tenantId" = ANY (${ids}::text[]::uuid[])`),
    ({ tenantId }) => tenantId,
  );
  return tenants.map((tenant) => ({
    ...tenant,
    databases: databases.get(tenant.id) ?? [],
  }));
}

export async function requireTenant(
  { db, project }: ProjectContext,
  name: string,
): Promise<Tenant> {
  const [tenant] = await findTenants(db, project.id, sql`t.name = ${name}`);
  if (tenant) return tenant;
  throw new AppError("not_found", `Tenant not found: ${name}`);
}

export async function requireTenantDatabase(
  context: ProjectContext,
  blueprint: string,
  tenant: string,
): Promise<Target> {
  const { db, project } = context;
  const target = await findTarget(db, project.id, {
    workspace: blueprint,
    tenant,
  });
  if (target) return target;

  await requireBlueprint(context, blueprint);
  await requireTenant(context, tenant);
  throw new AppError(
    "not_found",
    `Tenant '${tenant}' has no database of the blueprint '${blueprint}'.`,
  );
}

/** The databases of a blueprint's tenants, without those in the trash. */
export function tenantDatabasesOf(
  db: Queryable,
  workspaceId: string,
): Promise<Target[]> {
  return findTargets(
    db,
    sql`"workspaceId" = ${workspaceId} AND tenant IS NOT NULL AND status <> 'deleted'`,
  );
}

/** Their stores are then unused, and so are dropped. */
export async function emptyTenantTrash(db: Database): Promise<void> {
  await db.query`
    DELETE FROM db_tenants
    WHERE status = 'deleted' AND deleted_at < now() - make_interval(days => ${TENANT_TRASH_DAYS})`;
}
