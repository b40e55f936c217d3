import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { pageSize } from "../../platform/fields.ts";
import { forEveryTenant } from "../every-tenant.ts";
import { databaseOperation, type ProjectContext } from "../operation.ts";
import { DDL_REFUSED_BY_API } from "../postgres/refusals.ts";
import { deadline, runQuery } from "../queries.ts";
import { findTarget, type Target } from "../targets.ts";
import { requireTenantDatabase } from "../tenants.ts";
import { nameField, requireWorkspace } from "../workspaces.ts";

/** However many tenants share a reply, each has room for a count or a short row. */
const LEAST_PER_TENANT = 200;

const queryFields = {
  query: z.string().regex(/\S/, "empty.").describe("SQL, or a Redis command."),
  max_characters: pageSize(40_000, 4_000_000).describe(
    "Rows past about this much JSON are left out, and truncated is set.",
  ),
};

type Query = z.output<z.ZodObject<typeof queryFields>>;

const resultSchema = z.object({
  columns: z.array(z.string()),
  rows: z.array(z.array(z.unknown())),
  row_count: z
    .int()
    .describe(
      "Returned, with those left out; for a statement that returns none, changed.",
    ),
  truncated: z.boolean().optional(),
  command: z.string().optional(),
});
const timed = { execution_time: z.string() };

const oneTenantSchema = resultSchema.extend({
  tenant_id: z.string(),
  ...timed,
});
const allTenantsSchema = z.object({
  results: z.array(
    resultSchema
      .partial()
      .extend({ tenant_id: z.string(), error: z.string().optional() }),
  ),
  total_tenants: z.int(),
  failed_tenants: z.int(),
  ...timed,
});

async function timing<Result>(
  work: () => Promise<Result>,
): Promise<Result & { execution_time: string }> {
  const started = performance.now();
  return {
    ...(await work()),
    execution_time: `${Math.round(performance.now() - started)}ms`,
  };
}

function queryOne(
  { hosting }: ProjectContext,
  target: Target,
  { query, max_characters }: Query,
) {
  return timing(() =>
    runQuery(hosting, target, query, max_characters, deadline("The query")),
  );
}

async function queryTenant(
  context: ProjectContext,
  blueprint: string,
  tenant_id: string,
  query: Query,
): Promise<z.output<typeof oneTenantSchema>> {
  const target = await requireTenantDatabase(context, blueprint, tenant_id);
  return { tenant_id, ...(await queryOne(context, target, query)) };
}

function queryAll(
  context: ProjectContext,
  blueprint: string,
  { query, max_characters }: Query,
): Promise<z.output<typeof allTenantsSchema>> {
  const until = deadline("The query over all tenants");
  return timing(async () => {
    const results = await forEveryTenant(context, blueprint, (target, count) =>
      runQuery(
        context.hosting,
        target,
        query,
        Math.max(LEAST_PER_TENANT, max_characters / count),
        until,
      ),
    );

    const errors = results.flatMap((result) =>
      "error" in result ? [result.error] : [],
    );
    if (
      errors.length === results.length &&
      errors.includes(DDL_REFUSED_BY_API)
    ) {
      throw new AppError("bad_request", DDL_REFUSED_BY_API);
    }
    return {
      results,
      total_tenants: results.length,
      failed_tenants: errors.length,
    };
  });
}

export const workspaceQuery = databaseOperation({
  name: "query_workspace_dev",
  title: "Query a workspace",
  description:
    "Run SQL, DDL included, or a Redis command in a workspace. Tenants are not touched. In tenant mode, DDL waits for deploy_blueprint; data changes are never deployed.",
  route: "POST /workspaces/{workspace_id}/queries",
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({ workspace_id: nameField, ...queryFields }),
  output: resultSchema.extend(timed),
  async run(context, { workspace_id, ...query }) {
    const { name } = await requireWorkspace(context, workspace_id);
    const target = await findTarget(context.db, context.project.id, {
      workspace: name,
      tenant: null,
    });
    if (!target)
      throw new AppError("not_found", `Workspace not found: ${name}`);
    return queryOne(context, target, query);
  },
});

export const tenantQuery = databaseOperation({
  name: "query_tenant",
  title: "Query a tenant",
  description:
    "Run a query on one tenant's live data. It may read and change rows or keys; DDL is refused.",
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({
    blueprint: nameField,
    tenant_id: nameField,
    ...queryFields,
  }),
  output: oneTenantSchema,
  run: (context, { blueprint, tenant_id, ...query }) =>
    queryTenant(context, blueprint, tenant_id, query),
});

export const allTenantsQuery = databaseOperation({
  name: "query_all_tenants",
  title: "Query all tenants",
  description:
    "Run one query on the live data of every tenant of a blueprint, and return each one's result or error. It may change data; DDL is refused.",
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({ blueprint: nameField, ...queryFields }),
  output: allTenantsSchema,
  run: (context, { blueprint, ...query }) =>
    queryAll(context, blueprint, query),
});

export const adminQuery = databaseOperation({
  name: "admin_query",
  title: "Query one tenant or all",
  description:
    "As query_tenant with tenant_id, and as query_all_tenants with all_tenants.",
  route: "POST /admin/query",
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({
    blueprint: nameField,
    tenant_id: nameField.optional(),
    all_tenants: z.boolean().optional(),
    ...queryFields,
  }),
  output: oneTenantSchema.extend(allTenantsSchema.shape).partial(),
  async run(context, { blueprint, tenant_id, all_tenants, ...query }) {
    if (Boolean(tenant_id) === Boolean(all_tenants)) {
      throw new AppError(
        "bad_request",
        "Give either tenant_id or all_tenants: true.",
      );
    }
    return tenant_id
      ? queryTenant(context, blueprint, tenant_id, query)
      : queryAll(context, blueprint, query);
  },
});
