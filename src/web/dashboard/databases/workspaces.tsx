import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import { path } from "../api.ts";
import { useGet } from "../hooks.ts";
import { Choice, Field, Form, Opener } from "../parts/controls.tsx";
import { Empty, Loaded, Row, Time } from "../parts/states.tsx";
import { AgentAddress } from "./access.tsx";
import { useProject, useRead } from "./current-project.ts";
import type { WorkspaceList } from "./shapes.ts";

type Summary = WorkspaceList["workspaces"][number];

export function Workspaces(): VNode {
  const { mayWrite, pageOf } = useProject();
  const list = useRead<WorkspaceList>("/workspaces");

  return (
    <Loaded from={list}>
      {({ workspaces }) =>
        workspaces.length === 0 ? (
          <FirstVisit />
        ) : (
          <>
            <div class="toolbar">
              <p>Design a schema in a workspace, then deploy it to tenants.</p>
              {mayWrite && <NewWorkspace />}
            </div>
            <ul class="list">
              {workspaces.map((one) => (
                <Row
                  key={one.name}
                  title={
                    <a
                      class="name"
                      href={pageOf(path`/workspaces/${one.name}`)}
                    >
                      {one.name}
                    </a>
                  }
                  details={<WorkspaceDetails of={one} />}
                />
              ))}
            </ul>
          </>
        )
      }
    </Loaded>
  );
}

export function WorkspaceDetails({ of }: { of: Summary }): VNode {
  return (
    <>
      <span class="badge">{of.database}</span>
      <span>
        {of.mode === "control"
          ? "Stands alone"
          : of.version
            ? `Blueprint at version ${of.version}`
            : "Blueprint, not deployed yet"}
      </span>
      <span>
        Created <Time iso={of.created_at} />
      </span>
    </>
  );
}

function FirstVisit(): VNode {
  if (!useProject().mayWrite) {
    return (
      <Empty title="No workspaces yet">
        A member of the project can create one.
      </Empty>
    );
  }

  return (
    <>
      <p>Give each of your customers a database of its own, with one schema.</p>
      <ol class="steps">
        <li>
          <h2>Create a workspace</h2>
          <p>It is a database to design the schema in.</p>
          <NewWorkspace />
        </li>
        <li>
          <h2>Make its tables</h2>
          <p>Start from a template, or run SQL here or from any client.</p>
        </li>
        <li>
          <h2>Add tenants</h2>
          <p>Each gets the schema, and later changes when you deploy them.</p>
        </li>
      </ol>
      <p>Or let an agent do all three: add this address to its MCP client.</p>
      <AgentAddress />
    </>
  );
}

function NewWorkspace(): VNode {
  const { send, pageOf } = useProject();
  const { route: go } = useLocation();
  const offer = useGet<{ regions: { databases: string[] }[] }>("/regions");

  return (
    <Opener label="New workspace" kind="primary">
      {(close) => (
        <Loaded from={offer}>
          {({ regions: [region] }) => (
            <Form
              submit="Create workspace"
              cancel={close}
              run={async (value) => {
                const { name } = await send<Summary>("POST", "/workspaces", {
                  name: value("name").trim(),
                  database: value("database"),
                  mode: value("mode"),
                });
                go(pageOf(path`/workspaces/${name}`));
              }}
            >
              <Field
                label="Name"
                name="name"
                hint="letters, digits, - and _"
                required
              />
              <Choice
                label="Database"
                name="database"
                options={region?.databases.map((one) => [one, one]) ?? []}
              />
              <Choice
                label="Purpose"
                name="mode"
                options={[
                  ["tenant", "A blueprint for tenants"],
                  ["control", "One database that stands alone"],
                ]}
              />
            </Form>
          )}
        </Loaded>
      )}
    </Opener>
  );
}
