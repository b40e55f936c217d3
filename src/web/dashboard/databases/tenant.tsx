import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import { path } from "../api.ts";
import { usePolling, useQuery } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { Loaded } from "../parts/states.tsx";
import { Backups } from "./backups.tsx";
import { useProject, useRead } from "./current-project.ts";
import { DeploymentsOfTenant } from "./deployments.tsx";
import { Logs } from "./logs.tsx";
import { Connections } from "./parts/connections.tsx";
import { ChoiceFilter } from "./parts/filters.tsx";
import { Failure } from "./parts/status.tsx";
import { Crumb, Subject, Views } from "./parts/views.tsx";
import { type Draft, QueryBox } from "./query.tsx";
import type { Blueprints, Tenant, TenantProps } from "./shapes.ts";
import { TenantDetails } from "./tenants.tsx";

export function TenantPage({
  name,
  view,
}: {
  name: string;
  view: string | undefined;
}): VNode {
  const { mayWrite } = useProject();
  const route = path`/tenants/${name}`;
  const loading = usePolling(
    useRead<Tenant>(route),
    ({ status }) => status === "restoring",
  );
  const blueprints = useRead<Blueprints>("/blueprints").data?.blueprints ?? [];
  const draft = useRef("");

  return (
    <>
      <Crumb route="/tenants">Tenants</Crumb>
      <Loaded from={loading}>
        {(tenant) => {
          const props = { tenant, route, changed: loading.reload };
          const { status, rollback_error } = tenant;
          return (
            <>
              <Subject
                title={name}
                details={<TenantDetails of={tenant} blueprints={blueprints} />}
              >
                {mayWrite && <Lifecycle {...props} />}
              </Subject>
              <Failure
                text={
                  rollback_error &&
                  `The last rollback failed: ${rollback_error}`
                }
              />
              <Views
                label="Tenant"
                route={route}
                current={view}
                views={[
                  ["", "Overview", <Overview {...props} />],
                  mayWrite &&
                    status === "ready" && [
                      "query",
                      "Query",
                      <Query tenant={tenant} draft={draft} />,
                    ],
                  ["logs", "Logs", <Logs route={route} hasMetrics />],
                  ["backups", "Backups", <Backups {...props} />],
                ]}
              />
            </>
          );
        }}
      </Loaded>
    </>
  );
}

function Lifecycle({ tenant, route, changed }: TenantProps): VNode {
  const { isAdmin, send, pageOf } = useProject();
  const { route: go } = useLocation();
  const { tenant_id: name, status } = tenant;
  const post = (verb: string) => () =>
    send("POST", `${route}/${verb}`).then(changed);

  return (
    <>
      {status === "ready" && (
        <Action
          confirm={`The open connections of ${name} end, and it takes no queries until you resume it.`}
          run={post("suspend")}
        >
          Suspend
        </Action>
      )}
      {status === "suspended" && <Action run={post("resume")}>Resume</Action>}
      {(status === "ready" || status === "suspended") && (
        <Action
          kind="danger"
          confirm={`${name} takes no more queries. It can be restored for 30 days.`}
          run={() => send("DELETE", route).then(changed)}
        >
          Move to trash
        </Action>
      )}
      {status === "deleted" && <Action run={post("restore")}>Restore</Action>}
      {status === "deleted" && isAdmin && (
        <Action
          kind="danger"
          confirm={`${name} is erased with its data, logs and backups. This cannot be undone.`}
          run={() =>
            send("DELETE", route, { hard: true }).then(() =>
              go(pageOf("/tenants")),
            )
          }
        >
          Delete for good
        </Action>
      )}
    </>
  );
}

function Overview({ tenant, route }: TenantProps): VNode {
  return (
    <>
      <Connections to={tenant.databases.map(({ connection }) => connection)} />
      <h2>Deployments</h2>
      {/* Restoring a tenant starts the deployments that it missed. */}
      <DeploymentsOfTenant key={tenant.status} route={route} />
    </>
  );
}

function Query({
  tenant: { tenant_id, databases },
  draft,
}: {
  tenant: Tenant;
  draft: Draft;
}): VNode {
  const { send } = useProject();
  const [query] = useQuery();
  const { blueprint, database_type = "" } =
    databases.find((one) => one.blueprint === query.get("blueprint")) ??
    databases[0] ??
    {};

  return (
    <>
      {databases.length > 1 && (
        <div class="toolbar">
          <ChoiceFilter
            label="Database"
            name="blueprint"
            options={databases.map((one, n) => [
              n > 0 ? one.blueprint : "",
              one.blueprint,
            ])}
          />
        </div>
      )}
      <QueryBox
        draft={draft}
        key={blueprint}
        database={database_type}
        hint="this is live data"
        run={(fields) =>
          send("POST", "/admin/query", { blueprint, tenant_id, ...fields })
        }
      />
    </>
  );
}
