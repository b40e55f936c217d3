import type { VNode } from "preact";
import { path } from "../api.ts";
import { count } from "../format.ts";
import { Action } from "../parts/controls.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import { useProject, useRead } from "./current-project.ts";
import { Deploy } from "./deploy.tsx";
import { Sql } from "./parts/grid.tsx";
import { LongList } from "./parts/long-list.tsx";
import { Failure } from "./parts/status.tsx";
import type { Change, Diff, Versions, WorkspaceProps } from "./shapes.ts";

export function Changes({ workspace, route, changed }: WorkspaceProps): VNode {
  const diff = useRead<Diff>(`${route}/diff`);

  function reload(): void {
    diff.reload();
    changed();
  }

  return (
    <Loaded from={diff}>
      {(draft) => (
        <>
          <Deploy blueprint={workspace.name} diff={draft} />
          {draft.pending_settings && (
            <p class="notice">
              The settings have changed. Tenants get them with the next
              deployment.
            </p>
          )}
          {(draft.count > 0 || !draft.pending_settings) && (
            <LongList
              items={draft.changes}
              empty={
                <Empty title="Nothing is pending">
                  Changes to the workspace's{" "}
                  {workspace.database === "Redis" ? "settings" : "schema"} wait
                  here until you deploy them.
                </Empty>
              }
            >
              {(change) => (
                <Pending
                  key={change.id}
                  change={change}
                  route={`${route}/diff/${change.id}`}
                  changed={reload}
                />
              )}
            </LongList>
          )}
        </>
      )}
    </Loaded>
  );
}

function Pending({
  change: { id, statement, problem, warning, revertible, created_at },
  route,
  changed,
}: Omit<WorkspaceProps, "workspace"> & { change: Change }): VNode {
  const { mayWrite, send } = useProject();
  return (
    <Row
      title={
        <>
          <Sql>{statement}</Sql>
          <Failure text={problem ?? warning} />
        </>
      }
      details={
        <>
          <span>Change {id}</span>
          <Time iso={created_at} />
        </>
      }
    >
      {mayWrite && revertible && (
        <Action
          kind="danger"
          label={`Revert change ${id}`}
          confirm="What this change made is dropped from the workspace, with the data in it."
          run={() => send("POST", `${route}/revert`).then(changed)}
        >
          Revert
        </Action>
      )}
      {mayWrite && (
        <Action
          label={`Skip change ${id}`}
          confirm="The change stays in the workspace, and tenants never get it. Later changes that need it cannot be deployed."
          run={() => send("DELETE", route).then(changed)}
        >
          Skip
        </Action>
      )}
    </Row>
  );
}

export function VersionList({ workspace }: WorkspaceProps): VNode {
  const list = useRead<Versions>(path`/blueprints/${workspace.name}/versions`);
  return (
    <Loaded from={list}>
      {({ versions }) => (
        <LongList
          items={versions}
          empty={
            <Empty title="No versions yet">
              The first tenant or the first deployment makes one.
            </Empty>
          }
        >
          {({ version, deployed_at, changes }) => (
            <li key={version}>
              <div class="meta">
                <strong>Version {version}</strong>
                <Time iso={deployed_at} />
              </div>
              {changes.length === 0 ? (
                <p>Settings only</p>
              ) : (
                <details open={version === workspace.version}>
                  <summary>{count(changes.length, "change")}</summary>
                  {changes.map(({ id, statement }) => (
                    <Sql key={id}>{statement}</Sql>
                  ))}
                </details>
              )}
            </li>
          )}
        </LongList>
      )}
    </Loaded>
  );
}
