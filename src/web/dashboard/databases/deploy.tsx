import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import { path } from "../api.ts";
import { count } from "../format.ts";
import { Form, Opener } from "../parts/controls.tsx";
import { Problem } from "../parts/problem.tsx";
import { useProject, useRead } from "./current-project.ts";
import { InSteps } from "./parts/long-list.tsx";
import type { Deployment, Diff, TenantList } from "./shapes.ts";

/** Where a blueprint stands, and the way to deploy it if there is anything to do. */
export function Deploy({
  blueprint,
  diff,
}: {
  blueprint: string;
  diff: Diff;
}): VNode {
  const { mayWrite, pageOf } = useProject();
  const { data, error, isBusy } = useRead<TenantList>("/tenants", {
    blueprint,
  });
  const tenants = data?.tenants ?? [];
  const behind = tenants.filter(({ databases }) =>
    databases.some(
      (one) =>
        one.blueprint === blueprint && one.version < diff.current_version,
    ),
  ).length;
  const isNew = diff.count > 0 || diff.pending_settings !== undefined;

  return (
    <div class="toolbar" aria-busy={isBusy}>
      <p>
        {count(diff.count, "pending change")}
        {data && ` · ${count(tenants.length, "tenant")}`}
        {behind > 0 && (
          <>
            {" · "}
            <a href={pageOf(path`/tenants?blueprint=${blueprint}&show=behind`)}>
              {behind.toLocaleString("en")} behind
            </a>
          </>
        )}
      </p>
      <Problem error={error} />
      {mayWrite && data && (isNew || behind > 0) && (
        <Opener label="Deploy" kind="primary">
          {(close) => (
            <DeployForm
              blueprint={blueprint}
              diff={diff}
              version={diff.current_version + (isNew ? 1 : 0)}
              names={tenants.map(({ tenant_id }) => tenant_id)}
              close={close}
            />
          )}
        </Opener>
      )}
    </div>
  );
}

function DeployForm({
  blueprint,
  diff,
  version,
  names,
  close,
}: {
  blueprint: string;
  diff: Diff;
  version: number;
  names: string[];
  close(): void;
}): VNode {
  const { send, pageOf } = useProject();
  const { route: go } = useLocation();
  /** Unset for all tenants. */
  const [chosen, setChosen] = useState<string[]>();
  const drops = diff.changes.filter(({ warning }) => warning).length;

  async function deploy(): Promise<void> {
    if (chosen?.length === 0) throw new Error("Choose at least one tenant.");
    const { id } = await send<Deployment>("POST", "/deployments", {
      blueprint_name: blueprint,
      tenant_ids: chosen,
      last_ddl_id: diff.changes.at(-1)?.id ?? 0,
      // Catching up must not take along changes that were made since this page was read.
      version: version === diff.current_version ? String(version) : undefined,
    });
    go(pageOf(path`/deployments/${id}`));
  }

  return (
    <Form
      submit={`Deploy to ${count((chosen ?? names).length, "tenant")}`}
      cancel={close}
      run={deploy}
    >
      <p>Tenants move to version {version}, and cannot move back.</p>
      {drops > 0 && (
        <p class="notice">
          Every tenant loses the data of what {count(drops, "change")} will
          drop.
        </p>
      )}
      {names.length > 1 && (
        <label class="check">
          <input
            type="checkbox"
            checked={chosen !== undefined}
            onChange={() => setChosen(chosen ? undefined : [])}
          />
          Only to tenants that I choose
        </label>
      )}
      {chosen && <Picker {...{ names, chosen, setChosen }} />}
    </Form>
  );
}

function Picker({
  names,
  chosen,
  setChosen,
}: {
  names: string[];
  chosen: string[];
  setChosen(names: string[]): void;
}): VNode {
  const [text, setText] = useState("");
  const matching = names.filter((name) =>
    name.includes(text.trim().toLowerCase()),
  );
  const toggle = (name: string): void =>
    setChosen(
      chosen.includes(name)
        ? chosen.filter((other) => other !== name)
        : [...chosen, name],
    );

  return (
    <>
      <input
        type="search"
        aria-label="Find a tenant"
        placeholder="Find a tenant"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        // Enter here means "find", and would deploy.
        onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
      />
      <fieldset class="picker" aria-label="Tenants">
        {matching.length === 0 && <p>No such tenant</p>}
        <InSteps items={matching}>
          {(shown) =>
            shown.map((name) => (
              <label key={name} class="check">
                <input
                  type="checkbox"
                  checked={chosen.includes(name)}
                  onChange={() => toggle(name)}
                />
                {name}
              </label>
            ))
          }
        </InSteps>
      </fieldset>
    </>
  );
}
