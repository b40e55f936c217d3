import { z } from "zod";
import { pageSize, upTo } from "../../platform/fields.ts";
import { SLOW_MS, SOURCES } from "../logs/format.ts";
import { readLog, readStatistics } from "../logs/reading.ts";
import { databaseOperation, type ProjectContext } from "../operation.ts";
import { requireTenant } from "../tenants.ts";
import { nameField, requireWorkspace } from "../workspaces.ts";

const PAGE_CHARACTERS = 200_000;
const UNIT_MS = { m: 60_000, h: 3_600_000, d: 86_400_000 };

const sinceField = z
  .string()
  .trim()
  .regex(/^\d{1,4}[mhd]$/, "expected a span such as 15m, 1h or 7d.")
  .transform(
    (span) =>
      new Date(
        Date.now() - Number.parseInt(span, 10) * UNIT_MS[span.at(-1) as "m"],
      ),
  )
  .optional()
  .describe("Such as 1h, 24h, 7d or 30d.");

const pageInput = z.object({
  limit: pageSize(50, 1_000),
  offset: z.int().min(0, "less than 0.").default(0),
  type: z
    .enum(["error", "slow"])
    .optional()
    .describe(`Slow is ${SLOW_MS} ms or more.`),
  search: z
    .string()
    .check(upTo(2_000))
    .optional()
    .describe("Text that the query contains."),
  source: z.enum(SOURCES).optional(),
  since: sinceField,
});

const pageSchema = z.object({
  logs: z.array(
    z.object({
      query: z.string(),
      blueprint: z.string(),
      source: z.enum(SOURCES),
      success: z.boolean(),
      error: z.string().optional(),
      rows: z.number(),
      duration_ms: z.number(),
      created_at: z.iso.datetime(),
    }),
  ),
  count: z.int(),
  has_more: z.boolean(),
});

/** `blueprints` names each database to read, by its id. */
async function pageOf(
  { hosting }: ProjectContext,
  blueprints: Map<string, string>,
  { limit, offset, ...filter }: z.output<typeof pageInput>,
): Promise<z.output<typeof pageSchema>> {
  await hosting.queryLog.flush();
  const logs: z.output<typeof pageSchema>["logs"] = [];
  let skipped = 0;
  let room = PAGE_CHARACTERS;

  for await (const entry of readLog(
    hosting.engines.postgres.db,
    [...blueprints.keys()],
    filter,
  )) {
    if (skipped++ < offset) continue;
    if (logs.length === limit || room <= 0)
      return { logs, count: logs.length, has_more: true };

    const { query, source, error, rows, ms, at } = entry;
    const blueprint = blueprints.get(entry.databaseId) ?? "";
    logs.push({
      query,
      blueprint,
      source,
      success: error === undefined,
      error,
      rows,
      duration_ms: ms,
      created_at: new Date(at).toISOString(),
    });
    room -= query.length + (error?.length ?? 0);
  }
  return { logs, count: logs.length, has_more: false };
}

async function databasesOf(
  context: ProjectContext,
  tenant: string,
): Promise<Map<string, string>> {
  const { databases } = await requireTenant(context, tenant);
  return new Map(databases.map(({ id, workspace }) => [id, workspace]));
}

export const tenantLogs = databaseOperation({
  name: "get_tenant_logs",
  title: "Get a tenant's query log",
  description:
    "List a tenant's recent queries with their durations and errors, newest first.",
  route: "GET /tenants/{tenant_id}/logs",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ tenant_id: nameField, ...pageInput.shape }),
  output: pageSchema.extend({ tenant_id: z.string() }),
  run: async (context, { tenant_id, ...page }) => ({
    tenant_id,
    ...(await pageOf(context, await databasesOf(context, tenant_id), page)),
  }),
});

export const workspaceLogs = databaseOperation({
  name: "get_workspace_logs",
  title: "Get a workspace's query log",
  description: "List the recent queries of the workspace itself, newest first.",
  route: "GET /workspaces/{workspace_id}/logs",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField, ...pageInput.shape }),
  output: pageSchema.extend({ workspace_id: z.string() }),
  async run(context, { workspace_id, ...page }) {
    const { id, name } = await requireWorkspace(context, workspace_id);
    return {
      workspace_id,
      ...(await pageOf(context, new Map([[id, name]]), page)),
    };
  },
});

const statisticsInput = z.object({ tenant_id: nameField, since: sinceField });

const statisticsSchema = z.object({
  tenant_id: z.string(),
  total_queries: z.int(),
  successful: z.int(),
  failed: z.int(),
  by_source: z.object({ proxy: z.int(), api: z.int() }),
  avg_duration_ms: z.number(),
  slow_queries: z.int(),
});

const metricsSchema = statisticsSchema.extend({
  success_rate: z.number().describe("From 0 to 1."),
  latency_ms: z.object({
    p50: z.number(),
    p95: z.number(),
    p99: z.number(),
    max: z.number(),
  }),
});

async function metricsOf(
  context: ProjectContext,
  { tenant_id, since }: z.output<typeof statisticsInput>,
): Promise<z.output<typeof metricsSchema>> {
  const { queryLog, engines } = context.hosting;
  const databases = await databasesOf(context, tenant_id);
  await queryLog.flush();

  const { total, failed, slow, bySource, averageMs, longestMs, percentileMs } =
    await readStatistics(engines.postgres.db, [...databases.keys()], since);
  const round = (ms: number): number => Math.round(ms * 1000) / 1000;
  return {
    tenant_id,
    total_queries: total,
    successful: total - failed,
    failed,
    by_source: bySource,
    avg_duration_ms: round(averageMs),
    slow_queries: slow,
    success_rate: total === 0 ? 1 : 1 - failed / total,
    latency_ms: {
      p50: round(percentileMs(0.5)),
      p95: round(percentileMs(0.95)),
      p99: round(percentileMs(0.99)),
      max: round(longestMs),
    },
  };
}

export const tenantLogStatistics = databaseOperation({
  name: "get_tenant_log_stats",
  title: "Count a tenant's queries",
  description: "Count a tenant's queries by outcome and source.",
  route: "GET /tenants/{tenant_id}/logs/stats",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: statisticsInput,
  output: statisticsSchema,
  run: async (context, input) =>
    statisticsSchema.parse(await metricsOf(context, input)),
});

export const tenantMetrics = databaseOperation({
  name: "get_tenant_metrics",
  title: "Get a tenant's metrics",
  description: "Show a tenant's query volume, errors and latency.",
  route: "GET /tenants/{tenant_id}/metrics",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: statisticsInput,
  output: metricsSchema,
  run: metricsOf,
});
