import type { Queryable } from "../../platform/database.ts";
import { sql } from "../../platform/sql.ts";
import {
  entriesOf,
  type LogEntry,
  SLOW_MS,
  type Source,
  type StoredBatch,
  slowestMsOf,
} from "./format.ts";

const BATCHES_AT_ONCE = 40;

export interface LogFilter {
  type?: "error" | "slow" | undefined;
  search?: string | undefined;
  source?: Source | undefined;
  since?: Date | undefined;
}

/** The entries of some databases that pass the filter, newest first. */
export async function* readLog(
  db: Queryable,
  databaseIds: string[],
  { type, search, source, since }: LogFilter,
): AsyncGenerator<LogEntry & { databaseId: string }> {
  const words = search?.toLowerCase();
  const passes = (entry: LogEntry): boolean =>
    (type !== "error" || entry.error !== undefined) &&
    (type !== "slow" || entry.ms >= SLOW_MS) &&
    (!source || entry.source === source) &&
    (!since || entry.at >= since.getTime()) &&
    (!words || entry.query.toLowerCase().includes(words));

  // Only for ASCII does PostgreSQL's lower case agree with ours in every locale.
  const mayHaveWords =
    words && /^\p{ASCII}+$/u.test(words)
      ? sql`AND strpos(lower(texts COLLATE "C"), ${JSON.stringify(words).slice(1, -1)}) > 0`
      : sql``;

  for (let before: string | undefined; ; ) {
    const batches = await db.query<
      StoredBatch & { id: string; databaseId: string }
    >`
      SELECT b.id::text, database_id AS "databaseId", ended_at AS "endedAt", texts, entries
      FROM query_log_batches b
      WHERE database_id = ANY (${databaseIds}::text[]::uuid[]) ${mayHaveWords}
        ${before ? sql`AND b.id < ${before}::text::bigint` : sql``}
        ${type === "error" ? sql`AND has_error` : type === "slow" ? sql`AND has_slow` : sql``}
        ${since ? sql`AND ended_at >= ${since}` : sql``}
      ORDER BY b.id DESC
      LIMIT ${BATCHES_AT_ONCE}`;

    for (const batch of batches) {
      for (const entry of entriesOf(batch).filter(passes)) {
        yield { ...entry, databaseId: batch.databaseId };
      }
    }
    if (batches.length < BATCHES_AT_ONCE) return;
    before = batches.at(-1)?.id;
  }
}

export interface Statistics {
  total: number;
  failed: number;
  slow: number;
  bySource: Record<Source, number>;
  averageMs: number;
  longestMs: number;
  /** At most a fifth above the true figure. */
  percentileMs(share: number): number;
}

export async function readStatistics(
  db: Queryable,
  databaseIds: string[],
  since: Date | undefined,
): Promise<Statistics> {
  type Row = { speed: number; source: Source } & Record<
    "total" | "failed" | "slow" | "ms" | "longest",
    number
  >;
  const rows = await db.query<Row>`
    SELECT speed, source, sum(total)::float8 AS total, sum(failed)::float8 AS failed,
           sum(slow)::float8 AS slow, sum(total_ms) AS ms, max(longest_ms) AS longest
    FROM query_counts
    WHERE database_id = ANY (${databaseIds}::text[]::uuid[])
      ${since ? sql`AND period > ${since}::timestamptz - interval '5 minutes'` : sql``}
    GROUP BY speed, source
    ORDER BY speed`;

  const sum = (part: (row: Row) => number): number =>
    rows.reduce((all, row) => all + part(row), 0);
  const from = (source: Source): number =>
    sum((row) => (row.source === source ? row.total : 0));
  const total = sum((row) => row.total);
  const longestMs = Math.max(0, ...rows.map((row) => row.longest));

  return {
    total,
    failed: sum((row) => row.failed),
    slow: sum((row) => row.slow),
    bySource: { proxy: from("proxy"), api: from("api") },
    averageMs: total && sum((row) => row.ms) / total,
    longestMs,
    percentileMs(share) {
      let left = share * total;
      for (const row of rows) {
        left -= row.total;
        if (left <= 0) return Math.min(longestMs, slowestMsOf(row.speed));
      }
      return longestMs;
    },
  };
}
