import type { VNode } from "preact";
import type { auditList } from "../../../identity/operations/audit-list.ts";
import type { orgList } from "../../../identity/operations/organisations.ts";
import type { Result } from "../api.ts";
import { useGet, usePages, useQuery } from "../hooks.ts";
import { Empty, Heading, Loaded, Row, Time } from "../parts/states.tsx";
import { session } from "../session.ts";

type AuditEvent = Result<typeof auditList>["events"][number];

/** Where an action's own name would mislead. */
const WORDING: Record<string, string> = {
  "tenant.deleted": "Tenant moved to the trash",
  "tenant.erased": "Tenant deleted for good",
  "tenant.restored": "Tenant restored from the trash",
  "tenant.rolled_back": "Tenant rolled back to a backup",
  "blueprint.amended": "Deployed change amended",
};

/** `api_key.created` reads as "API key created". */
function inWords(action: string): string {
  const words = action
    .replace(/[._]/g, " ")
    .replace(/^api/, "API")
    .replace(/^org\b/, "team")
    .replace("sign in", "sign-in");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

export function Audit(): VNode {
  const [query, change] = useQuery();
  const org = query.get("org") ?? "";
  const events = usePages<AuditEvent>("/audit", "events", { org });
  const teams =
    useGet<Result<typeof orgList>>("/orgs").data?.orgs.filter(
      ({ role }) => role === "admin",
    ) ?? [];

  return (
    <>
      <Heading
        title="Audit log"
        about={`Sign-ins and changes of access${session.hasDatabases ? " and of databases" : ""}, kept for 400 days.`}
      >
        <select
          aria-label="Whose events"
          value={org}
          onChange={(event) => change({ org: event.currentTarget.value })}
        >
          <option value="">My account</option>
          {teams.map(({ slug }) => (
            <option key={slug} value={slug}>
              {slug === session.user ? "My projects" : `Team ${slug}`}
            </option>
          ))}
        </select>
      </Heading>
      <Loaded from={events}>
        {(list) =>
          list.length === 0 ? (
            <Empty title="Nothing has happened yet" />
          ) : (
            <ul class="list">
              {list.map((event) => (
                <EventRow key={event.id} event={event} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}

function EventRow({ event }: { event: AuditEvent }): VNode {
  const { action, user, actor, org, address, at, details } = event;
  const listed = Object.entries(details).filter(
    ([name, value]) => value != null && !/(^|_)id$|^made_with$/.test(name),
  );

  return (
    <Row
      title={
        <>
          <strong>{WORDING[action] ?? inWords(action)}</strong>
          {user && ` · ${user}`}
          {org && ` in ${org}`}
        </>
      }
      details={
        <>
          <Time iso={at} />
          {actor && actor !== user && <span>by {actor}</span>}
          {address && <span>from {address}</span>}
          {listed.map(([name, value]) => (
            <span key={name}>
              {name.replace("_", " ")}: <bdi>{[value].flat().join(", ")}</bdi>
            </span>
          ))}
        </>
      }
    />
  );
}
