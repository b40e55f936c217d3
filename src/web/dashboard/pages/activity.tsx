import type { VNode } from "preact";
import type {
  activityFeed,
  activitySummary,
} from "../../../facts/operations/activity.ts";
import { path, type Result } from "../api.ts";
import { count } from "../format.ts";
import { useGet, usePages, useQuery } from "../hooks.ts";
import { Byline, unmarked } from "../parts/fact-card.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import type { TabProps } from "../project.ts";

type Summary = Result<typeof activitySummary>;
type Change = Result<typeof activityFeed>["changes"][number];

const FILTERS = ["user", "source_type", "client"] as const;
const KINDS = { human: "People", agent: "Agents" } as const;

export function Activity({ project }: TabProps): VNode {
  const [query] = useQuery();
  const filter = Object.fromEntries(
    FILTERS.map((name) => [name, query.get(name) ?? ""]),
  );
  const summary = useGet<Summary>(`${project.route}/activity`);
  const feed = usePages<Change>(`${project.route}/changes`, "changes", filter);

  return (
    <>
      <Loaded from={summary}>
        {({ days, writers }) => (
          <>
            <Chart days={days} />
            <Writers writers={writers} />
          </>
        )}
      </Loaded>
      <Loaded from={feed}>
        {(changes) =>
          changes.length === 0 ? (
            <Empty title="No changes yet" />
          ) : (
            <ul class="list">
              {changes.map((change) => (
                <Row
                  key={change.id + change.revision}
                  title={
                    <a class="quiet" href={path`/facts/${change.id}`}>
                      {change.key && <code class="key">{change.key}</code>}
                      {unmarked(change.content)}
                    </a>
                  }
                  details={
                    <>
                      <span class="badge">
                        {change.action.replace("_", " ")}
                      </span>
                      <Byline of={change} />
                      <Time iso={change.at} />
                    </>
                  }
                />
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}

function Chart({ days }: Pick<Summary, "days">): VNode {
  const most = Math.max(
    1,
    ...days.map(({ agents, people }) => agents + people),
  );
  const total = days.reduce(
    (sum, { agents, people }) => sum + agents + people,
    0,
  );
  const headline = `${count(total, "change")} in the last ${days.length} days`;
  const dayOf = (date = ""): string =>
    new Date(date).toLocaleDateString("en", {
      month: "short",
      day: "numeric",
      timeZone: "UTC",
    });

  return (
    <figure class="card chart">
      <figcaption class="toolbar">
        <strong>{headline}</strong>
        <span class="meta">
          {Object.entries(KINDS).map(([kind, label]) => (
            <span key={kind} class={`legend ${kind}`}>
              {label}
            </span>
          ))}
        </span>
      </figcaption>
      <div
        class="bars"
        role="img"
        aria-label={`${headline}, and at most ${most} on one day`}
      >
        {days.map(({ date, agents, people }) => (
          <div
            key={date}
            title={`${dayOf(date)}: ${people} by people, ${agents} by agents`}
          >
            <span
              class="agent"
              style={{ height: `${(100 * agents) / most}%` }}
            />
            <span
              class="human"
              style={{ height: `${(100 * people) / most}%` }}
            />
          </div>
        ))}
      </div>
      <div class="toolbar meta">
        <span>{dayOf(days[0]?.date)}</span>
        {total > 0 && <span>Busiest day: {most.toLocaleString("en")}</span>}
        <span>Today</span>
      </div>
    </figure>
  );
}

/** Each person, and each of their agents, as a filter for the feed. */
function Writers({ writers }: Pick<Summary, "writers">): VNode {
  const [query, change] = useQuery();

  return (
    <div class="chips">
      {writers.map((writer) => {
        const { user, source_type, client = "-", changes } = writer;
        const filter = { user, source_type, client };
        const isChosen = FILTERS.every(
          (name) => query.get(name) === filter[name],
        );
        const cleared = { user: "", source_type: "", client: "" };
        return (
          <button
            key={writer}
            type="button"
            aria-pressed={isChosen}
            onClick={() => change(isChosen ? cleared : filter)}
          >
            <Byline of={{ ...writer, author: user }} />
            <small>{changes.toLocaleString("en")}</small>
          </button>
        );
      })}
    </div>
  );
}
