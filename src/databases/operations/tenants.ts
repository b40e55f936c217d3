import { z } from "zod";
import { sql } from "../../platform/sql.ts";
import { connectionDetails, connectionFields } from "../connection-details.ts";
import { ENGINE_TITLES } from "../engine.ts";
import { databaseOperation, type ProjectContext } from "../operation.ts";
import type { Target } from "../targets.ts";
import {
  findTenants,
  requireTenant,
  TENANT_TRASH_DAYS,
  type Tenant,
} from "../tenants.ts";
import { nameField, requireBlueprint } from "../workspaces.ts";

export const statusField = z.enum([
  "ready",
  "suspended",
  "deleted",
  "restoring",
]);

const databaseSchema = z.object({
  blueprint: z.string(),
  database_type: z.string(),
  isolation_level: z.int(),
  version: z.int(),
});

const summarySchema = z.object({
  tenant_id: z.string(),
  status: statusField,
  databases: z.array(databaseSchema),
  created_at: z.iso.datetime(),
  recoverable_until: z.iso
    .datetime()
    .optional()
    .describe("For a tenant in the trash."),
});

export const tenantSchema = summarySchema.extend({
  rollback_error: z
    .string()
    .optional()
    .describe("Why the last rollback failed."),
  databases: z.array(
    databaseSchema.extend({ region: z.string(), ...connectionFields }),
  ),
});

function presentDatabase({
  workspace,
  engine,
  version,
}: Target): z.output<typeof databaseSchema> {
  return {
    blueprint: workspace,
    database_type: ENGINE_TITLES[engine],
    isolation_level: 1,
    version,
  };
}

function summarise({
  name,
  status,
  databases,
  createdAt,
  deletedAt,
}: Tenant): z.output<typeof summarySchema> {
  return {
    tenant_id: name,
    status,
    databases: databases.map(presentDatabase),
    created_at: createdAt.toISOString(),
    recoverable_until: deletedAt
      ? new Date(
          deletedAt.getTime() + TENANT_TRASH_DAYS * 86_400_000,
        ).toISOString()
      : undefined,
  };
}

export function presentTenant(
  context: ProjectContext,
  tenant: Tenant,
  password?: string,
): z.output<typeof tenantSchema> {
  return {
    ...summarise(tenant),
    rollback_error:
      (tenant.status !== "restoring" && tenant.rollbackError) || undefined,
    databases: tenant.databases.map((database) => ({
      ...presentDatabase(database),
      region: context.hosting.settings.region,
      ...connectionDetails(context, database, password, tenant.databases),
    })),
  };
}

export const tenantList = databaseOperation({
  name: "list_tenants",
  title: "List tenants",
  description:
    "List the project's tenants with their status and versions. Those in the trash are listed only with status: deleted.",
  route: "GET /tenants",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    blueprint: nameField.optional(),
    status: statusField.optional(),
  }),
  output: z.object({ count: z.int(), tenants: z.array(summarySchema) }),
  async run(context, { blueprint, status }) {
    const only = blueprint && (await requireBlueprint(context, blueprint));
    const condition = only
      ? sql`t.id IN (SELECT tenant_id FROM db_tenant_databases WHERE workspace_id = ${only.id})`
      : sql`true`;

    const tenants = (
      await findTenants(context.db, context.project.id, condition)
    )
      .filter((tenant) =>
        status ? tenant.status === status : tenant.status !== "deleted",
      )
      .map(summarise);
    return { count: tenants.length, tenants };
  },
});

export const tenantGet = databaseOperation({
  name: "get_tenant",
  title: "Get a tenant",
  description:
    "Show a tenant's status, and the version and connection of each of its databases.",
  route: "GET /tenants/{tenant_id}",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ tenant_id: nameField }),
  output: tenantSchema,
  run: async (context, { tenant_id }) =>
    presentTenant(context, await requireTenant(context, tenant_id)),
});
