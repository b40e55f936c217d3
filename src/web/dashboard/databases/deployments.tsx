import type { VNode } from "preact";
import { path } from "../api.ts";
import { count } from "../format.ts";
import { usePolling } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import { useProject, useRead } from "./current-project.ts";
import { LongList } from "./parts/long-list.tsx";
import { Failure, Status } from "./parts/status.tsx";
import { Crumb, Subject } from "./parts/views.tsx";
import type {
  Deployment,
  DeploymentList,
  TenantDeployments,
} from "./shapes.ts";

type Summary = DeploymentList["deployments"][number];

const MOST_LISTED = 200;

/** What needs attention comes first, however many tenants there are. */
const ORDER = ["failed", "running", "pending", "completed"];

const isRunning = ({ status }: Summary): boolean => status === "in_progress";

const titleOf = (one: Pick<Summary, "blueprint_name" | "version">): string =>
  `${one.blueprint_name}, version ${one.version}`;

function tally(one: Summary): string {
  const { tenants_completed: done, tenants_failed: failed } = one;
  return `${done.toLocaleString("en")} of ${count(one.tenants_total, "tenant")} done${failed > 0 ? `, ${failed.toLocaleString("en")} failed` : ""}`;
}

function DeploymentRow({
  of,
  note,
  error,
}: {
  of: Summary | TenantDeployments["deployments"][number];
  note: string | undefined;
  error?: string | undefined;
}): VNode {
  return (
    <Row
      title={
        <>
          <a
            class="name"
            href={useProject().pageOf(path`/deployments/${of.id}`)}
          >
            {titleOf(of)}
          </a>
          <Failure text={error} />
        </>
      }
      details={
        <>
          <Status of={of.status} />
          {note && <span>{note}</span>}
          <Time iso={of.created_at} />
        </>
      }
    />
  );
}

export function Deployments(): VNode {
  const list = usePolling(
    useRead<DeploymentList>("/deployments", { limit: MOST_LISTED }),
    ({ deployments }) => deployments.some(isRunning),
  );
  return (
    <Loaded from={list}>
      {({ deployments }) => (
        <LongList
          items={deployments}
          empty={
            <Empty title="No deployments yet">
              They start from the Changes of a workspace.
            </Empty>
          }
        >
          {(one) => <DeploymentRow key={one.id} of={one} note={tally(one)} />}
        </LongList>
      )}
    </Loaded>
  );
}

/** Those that the tenant at `route` was part of. */
export function DeploymentsOfTenant({ route }: { route: string }): VNode {
  const list = usePolling(
    useRead<TenantDeployments>(`${route}/deployments`, { limit: MOST_LISTED }),
    ({ deployments }) =>
      deployments.some(
        ({ status }) => status === "pending" || status === "running",
      ),
  );
  return (
    <Loaded from={list}>
      {({ deployments }) => (
        <LongList
          items={deployments}
          empty={<Empty title="No deployments since it was created" />}
        >
          {(one) => (
            <DeploymentRow
              key={one.id}
              of={one}
              note={one.duration}
              error={one.error}
            />
          )}
        </LongList>
      )}
    </Loaded>
  );
}

export function DeploymentPage({ id }: { id: string }): VNode {
  const { mayWrite, send, pageOf } = useProject();
  const route = path`/deployments/${id}`;
  const loading = usePolling(useRead<Deployment>(route), isRunning);

  return (
    <>
      <Crumb route="/deployments">Deployments</Crumb>
      <Loaded from={loading}>
        {(deployment) => (
          <>
            <Subject
              title={titleOf(deployment)}
              details={
                <>
                  <Status of={deployment.status} />
                  <span>
                    Started <Time iso={deployment.created_at} />
                  </span>
                </>
              }
            >
              <a
                class="button"
                href={pageOf(
                  path`/workspaces/${deployment.blueprint_name}/versions`,
                )}
              >
                See the changes
              </a>
              {mayWrite && deployment.tenants_failed > 0 && (
                <Action
                  kind="primary"
                  run={() =>
                    send("POST", `${route}/resume`).then(loading.reload)
                  }
                >
                  Resume
                </Action>
              )}
            </Subject>
            <Progress of={deployment} />
          </>
        )}
      </Loaded>
    </>
  );
}

function Progress({ of }: { of: Deployment }): VNode {
  const { mayWrite, pageOf } = useProject();
  const share = (n: number): string =>
    `${(100 * n) / (of.tenants_total || 1)}%`;
  const tasks = of.results.toSorted(
    (a, b) => ORDER.indexOf(a.status) - ORDER.indexOf(b.status),
  );

  return (
    <>
      <div class="progress" aria-hidden="true">
        <span class="done" style={{ width: share(of.tenants_completed) }} />
        <span class="failed" style={{ width: share(of.tenants_failed) }} />
      </div>
      <p role="status">{tally(of)}</p>
      {mayWrite && of.status === "failed" && (
        <p class="notice">
          Put right what stopped each tenant, then resume. It goes on from the
          change that failed.
        </p>
      )}
      <LongList
        items={tasks}
        empty={
          <Empty title="There were no tenants to deploy to">
            New tenants start with the newest version.
          </Empty>
        }
      >
        {({ tenant_id, status, duration, error }) => (
          <Row
            key={tenant_id}
            title={
              <>
                <a class="name" href={pageOf(path`/tenants/${tenant_id}`)}>
                  {tenant_id}
                </a>
                <Failure text={error} />
              </>
            }
          >
            <span class="meta">{duration}</span>
            <Status of={status} />
          </Row>
        )}
      </LongList>
    </>
  );
}
