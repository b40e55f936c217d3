import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { path } from "../api.ts";
import { Loaded } from "../parts/states.tsx";
import { Changes, VersionList } from "./changes.tsx";
import { useProject, useRead } from "./current-project.ts";
import { Logs } from "./logs.tsx";
import { Crumb, Subject, Views } from "./parts/views.tsx";
import { QueryBox } from "./query.tsx";
import { Tables } from "./schema.tsx";
import type { Workspace } from "./shapes.ts";
import { WorkspaceSettings } from "./workspace-settings.tsx";
import { WorkspaceDetails } from "./workspaces.tsx";

export function WorkspacePage({
  name,
  view,
}: {
  name: string;
  view: string | undefined;
}): VNode {
  const { mayWrite, send, pageOf } = useProject();
  const route = path`/workspaces/${name}`;
  const loading = useRead<Workspace>(route);
  const draft = useRef("");

  function viewsOf(workspace: Workspace): Parameters<typeof Views>[0]["views"] {
    const props = { workspace, route, changed: loading.reload };
    const hasSchema = workspace.database !== "Redis";
    const isBlueprint = workspace.mode === "tenant";
    const pending = workspace.undeployed_changes;

    return [
      hasSchema && ["schema", "Schema", <Tables {...props} />],
      mayWrite && [
        "query",
        "Query",
        <QueryBox
          draft={draft}
          database={workspace.database}
          hint={isBlueprint ? "tenants are not touched" : undefined}
          run={(query) => send("POST", `${route}/queries`, query)}
          ran={loading.reload}
        />,
      ],
      isBlueprint && [
        "changes",
        pending ? `Changes (${pending})` : "Changes",
        <Changes {...props} />,
      ],
      isBlueprint && ["versions", "Versions", <VersionList {...props} />],
      ["logs", "Logs", <Logs route={route} />],
      ["settings", "Settings", <WorkspaceSettings {...props} />],
    ];
  }

  return (
    <>
      <Crumb route="">Workspaces</Crumb>
      <Loaded from={loading}>
        {(workspace) => (
          <>
            <Subject title={name} details={<WorkspaceDetails of={workspace} />}>
              {workspace.mode === "tenant" && (
                <a
                  class="button"
                  href={pageOf(path`/tenants?blueprint=${name}`)}
                >
                  Its tenants
                </a>
              )}
            </Subject>
            <Views
              label="Workspace"
              route={route}
              current={view}
              views={viewsOf(workspace)}
            />
          </>
        )}
      </Loaded>
    </>
  );
}
