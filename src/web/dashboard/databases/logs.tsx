import type { VNode } from "preact";
import { count } from "../format.ts";
import { useQuery } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import { useRead } from "./current-project.ts";
import { ChoiceFilter, TextFilter } from "./parts/filters.tsx";
import { Figures, Sql } from "./parts/grid.tsx";
import { Failure } from "./parts/status.tsx";
import type { LogPage, Metrics } from "./shapes.ts";

const PAGE = 50;

const FILTERS: [name: string, label: string, options: [string, string][]][] = [
  [
    "type",
    "Outcome",
    [
      ["", "All queries"],
      ["error", "Failed"],
      ["slow", "Slow"],
    ],
  ],
  [
    "source",
    "Source",
    [
      ["", "Any source"],
      ["proxy", "Drivers"],
      ["api", "API and agents"],
    ],
  ],
  [
    "since",
    "Period",
    [
      ["", "Any time"],
      ["1h", "Last hour"],
      ["24h", "Last day"],
      ["7d", "Last week"],
    ],
  ],
];

const milliseconds = (ms: number): string =>
  `${ms.toLocaleString("en", { maximumFractionDigits: ms < 10 ? 2 : 0 })} ms`;

/** The log of the tenant or workspace at `route`. Only a tenant has metrics. */
export function Logs({
  route,
  hasMetrics = false,
}: {
  route: string;
  hasMetrics?: boolean;
}): VNode {
  const [query, change] = useQuery();
  const filter = Object.fromEntries(
    ["search", ...FILTERS.map(([name]) => name)].map((name) => [
      name,
      query.get(name) ?? "",
    ]),
  );
  const offset = Number(query.get("offset"));
  const page = useRead<LogPage>(`${route}/logs`, {
    ...filter,
    offset,
    limit: PAGE,
  });
  const metrics = useRead<Metrics>(
    hasMetrics ? `${route}/metrics` : undefined,
    {
      since: filter.since,
    },
  );

  function refresh(): void {
    page.reload();
    metrics.reload();
  }

  return (
    <>
      {hasMetrics && (
        <Loaded from={metrics}>
          {(data) => <Figures of={figuresOf(data)} />}
        </Loaded>
      )}
      <div class="toolbar filters">
        <TextFilter label="Find in queries" name="search" />
        {FILTERS.map(([name, label, options]) => (
          <ChoiceFilter key={name} {...{ name, label, options }} />
        ))}
        <Action run={refresh}>Refresh</Action>
      </div>
      <Loaded from={page}>
        {({ logs, has_more }) => (
          <>
            {logs.length === 0 ? (
              <Empty
                title={query.size > 0 ? "No such queries" : "No queries yet"}
              />
            ) : (
              <ul class="list">
                {logs.map((entry, n) => (
                  <Entry key={n} entry={entry} />
                ))}
              </ul>
            )}
            <div class="more actions">
              {offset > 0 && (
                <Action
                  run={() => change({ offset: Math.max(0, offset - PAGE) })}
                >
                  Newer
                </Action>
              )}
              {has_more && (
                <Action run={() => change({ offset: offset + logs.length })}>
                  Older
                </Action>
              )}
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}

function figuresOf(metrics: Metrics): [string, string][] {
  const { total_queries, failed, slow_queries, latency_ms } = metrics;
  const time = (ms: number): string =>
    total_queries > 0 ? milliseconds(ms) : "–";
  return [
    ["Queries", total_queries.toLocaleString("en")],
    ["Failed", failed.toLocaleString("en")],
    ["Slow", slow_queries.toLocaleString("en")],
    ["Median", time(latency_ms.p50)],
    ["95% within", time(latency_ms.p95)],
    ["Longest", time(latency_ms.max)],
  ];
}

function Entry({ entry }: { entry: LogPage["logs"][number] }): VNode {
  return (
    <Row
      title={
        <>
          <Sql>{entry.query}</Sql>
          <Failure text={entry.error} />
        </>
      }
      details={
        <>
          <Time iso={entry.created_at} />
          <span>{milliseconds(entry.duration_ms)}</span>
          {entry.success && <span>{count(entry.rows, "row")}</span>}
          <span>
            {entry.blueprint}, from{" "}
            {entry.source === "api" ? "the API" : "a driver"}
          </span>
        </>
      }
    />
  );
}
