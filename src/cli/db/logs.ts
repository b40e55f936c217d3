import type { Command } from "commander";
import { AppError } from "../../platform/errors.ts";
import { advise, type ClientFlags, show } from "../client/client-command.ts";
import { fieldLines, showRows } from "./output.ts";
import { callOnce, dbCommand } from "./session.ts";

interface LogFlags extends ClientFlags {
  workspace?: string;
  type?: string;
  search?: string;
  source?: string;
  since?: string;
  limit?: string;
  offset?: string;
}

const SINCE = ["--since <span>", "such as 15m, 24h or 7d"] as const;

export function addLogs(db: Command): void {
  dbCommand(db, "logs [tenant]", "list a tenant's queries, newest first")
    .option("-w, --workspace <name>", "those of a workspace instead")
    .option("--type <type>", "error or slow")
    .option("--search <text>", "text that the query contains")
    .option("--source <source>", "proxy or api")
    .option(...SINCE)
    .option("-n, --limit <count>", "how many", "50")
    .option("--offset <count>", "how many to leave out first")
    .action(logs);
  dbCommand(
    db,
    "metrics <tenant>",
    "show a tenant's query volume, errors and latency",
  )
    .option(...SINCE)
    .action(metrics);
}

async function logs(
  tenant_id: string | undefined,
  flags: LogFlags,
): Promise<void> {
  const { workspace: workspace_id, json, project: _, ...filter } = flags;
  if (Boolean(tenant_id) === Boolean(workspace_id))
    throw new AppError("bad_request", "Give either a tenant or --workspace.");

  const page = await callOnce(
    flags,
    tenant_id ? "tenantLogs" : "workspaceLogs",
    { tenant_id, workspace_id, ...filter },
  );
  showRows(
    flags,
    page,
    page.logs.map(
      ({ created_at, source, duration_ms, rows, query, error }) => ({
        time: `${created_at.slice(0, 19)}Z`,
        source,
        ms: duration_ms.toFixed(1),
        rows: error === undefined ? rows : "failed",
        query: error === undefined ? query : `${query} -- ${error}`,
      }),
    ),
  );
  advise(
    !json &&
      page.has_more &&
      `There are more: add --offset ${Number(filter.offset ?? 0) + page.count}.`,
  );
}

async function metrics(
  tenant_id: string,
  flags: ClientFlags & { since?: string },
): Promise<void> {
  show(
    flags,
    await callOnce(flags, "tenantMetrics", { tenant_id, since: flags.since }),
    (all) =>
      fieldLines({
        queries: `${all.total_queries} (${all.by_source.proxy} through the proxy, ${all.by_source.api} through the API)`,
        failed: all.failed,
        slow: all.slow_queries,
        ...Object.fromEntries(
          Object.entries({ mean: all.avg_duration_ms, ...all.latency_ms }).map(
            ([name, ms]) => [name, `${ms.toFixed(1)} ms`],
          ),
        ),
      }),
  );
}
