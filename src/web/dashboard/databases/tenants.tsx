import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import { path } from "../api.ts";
import { count } from "../format.ts";
import { useQuery } from "../hooks.ts";
import { Field, Form, Opener } from "../parts/controls.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import { useProject, useRead } from "./current-project.ts";
import { ChoiceFilter, TextFilter } from "./parts/filters.tsx";
import { LongList } from "./parts/long-list.tsx";
import { Status } from "./parts/status.tsx";
import type {
  Blueprints,
  Tenant,
  TenantList,
  TenantSummary,
} from "./shapes.ts";

type Blueprint = Blueprints["blueprints"][number];

const SHOWN: [string, string][] = [
  ["", "All but the trash"],
  ["ready", "Ready"],
  ["suspended", "Suspended"],
  ["behind", "Behind"],
  ["deleted", "In the trash"],
];

function versionsBehind(
  { blueprint, version }: TenantSummary["databases"][number],
  blueprints: Blueprint[],
): number {
  const newest = blueprints.find(({ name }) => name === blueprint);
  return (newest?.current_version ?? version) - version;
}

export function Tenants(): VNode {
  const { mayWrite, pageOf } = useProject();
  const list = useRead<Blueprints>("/blueprints");

  return (
    <Loaded from={list}>
      {({ blueprints }) =>
        blueprints.length === 0 ? (
          <Empty title="No tenants yet">
            Tenants are made from a blueprint
            {mayWrite && (
              <>
                , so first <a href={pageOf("")}>create a workspace</a>
              </>
            )}
            .
          </Empty>
        ) : (
          <>
            <div class="toolbar filters">
              <TextFilter label="Find a tenant" name="q" />
              <ChoiceFilter label="Status" name="show" options={SHOWN} />
              <ChoiceFilter
                label="Blueprint"
                name="blueprint"
                options={[
                  ["", "Any blueprint"],
                  ...blueprints.map(({ name }): [string, string] => [
                    name,
                    name,
                  ]),
                ]}
              />
              {mayWrite && <NewTenant blueprints={blueprints} />}
            </div>
            <Matching blueprints={blueprints} />
          </>
        )
      }
    </Loaded>
  );
}

function Matching({ blueprints }: { blueprints: Blueprint[] }): VNode {
  const { pageOf } = useProject();
  const [query] = useQuery();
  const show = query.get("show") ?? "";
  const blueprint = query.get("blueprint") ?? "";
  const text = (query.get("q") ?? "").trim().toLowerCase();
  const list = useRead<TenantList>("/tenants", {
    blueprint,
    status: show !== "behind" && show,
  });

  const isBehind = ({ databases }: TenantSummary): boolean =>
    databases.some(
      (one) =>
        (!blueprint || one.blueprint === blueprint) &&
        versionsBehind(one, blueprints) > 0,
    );
  const matches = (tenant: TenantSummary): boolean =>
    tenant.tenant_id.includes(text) && (show !== "behind" || isBehind(tenant));

  return (
    <Loaded from={list}>
      {({ tenants }) => {
        const matching = tenants.filter(matches);
        return (
          <>
            <p class="meta" role="status">
              {count(matching.length, "tenant")}
            </p>
            <LongList
              items={matching}
              empty={
                show || text ? (
                  <Empty title="No such tenants" />
                ) : (
                  <Empty title="No tenants yet">
                    Each gets a database of its own, with the blueprint's
                    schema.
                  </Empty>
                )
              }
            >
              {(one) => (
                <Row
                  key={one.tenant_id}
                  title={
                    <a
                      class="name"
                      href={pageOf(path`/tenants/${one.tenant_id}`)}
                    >
                      {one.tenant_id}
                    </a>
                  }
                  details={<TenantDetails of={one} blueprints={blueprints} />}
                />
              )}
            </LongList>
          </>
        );
      }}
    </Loaded>
  );
}

export function TenantDetails({
  of,
  blueprints,
}: {
  of: TenantSummary;
  blueprints: Blueprint[];
}): VNode {
  return (
    <>
      <Status of={of.status} />
      {of.databases.map((database) => {
        const behind = versionsBehind(database, blueprints);
        return (
          <span
            key={database.blueprint}
            class={behind > 0 ? "badge warning" : ""}
          >
            {database.blueprint} v{database.version}
            {behind > 0 && `, ${count(behind, "version")} behind`}
          </span>
        );
      })}
      <span>
        {of.recoverable_until ? "Erased" : "Created"}{" "}
        <Time iso={of.recoverable_until ?? of.created_at} />
      </span>
    </>
  );
}

function NewTenant({ blueprints }: { blueprints: Blueprint[] }): VNode {
  const { send, pageOf } = useProject();
  const { route: go } = useLocation();
  const [query] = useQuery();
  const usual = query.get("blueprint") ?? blueprints[0]?.name;

  return (
    <Opener label="New tenant" kind="primary">
      {(close) => (
        <Form
          submit="Create tenant"
          cancel={close}
          run={async (value) => {
            const databases = blueprints
              .map(({ name }) => name)
              .filter((name) => value(`blueprint ${name}`));
            if (databases.length === 0)
              throw new Error("Choose at least one blueprint.");

            const { tenant_id } = await send<Tenant>("POST", "/tenants", {
              tenant_id: value("name").trim(),
              databases,
            });
            go(pageOf(path`/tenants/${tenant_id}`));
          }}
        >
          <Field
            label="Name"
            name="name"
            hint="lowercase letters, digits and _"
            required
          />
          <fieldset class="picker">
            <legend>A database from each of</legend>
            {blueprints.map(({ name, database }) => (
              <label key={name} class="check">
                <input
                  type="checkbox"
                  name={`blueprint ${name}`}
                  defaultChecked={name === usual}
                />
                {name} <span class="hint">{database}</span>
              </label>
            ))}
          </fieldset>
        </Form>
      )}
    </Opener>
  );
}
