import type { VNode } from "preact";
import { useContext } from "preact/hooks";
import { useGet } from "../hooks.ts";
import { Copyable } from "../parts/controls.tsx";
import { Loaded } from "../parts/states.tsx";
import { session } from "../session.ts";
import { CurrentProject, useRead } from "./current-project.ts";
import { WithPassword } from "./parts/connections.tsx";
import { Figures } from "./parts/grid.tsx";
import type { Quotas } from "./shapes.ts";

const QUOTAS: [keyof Quotas, string][] = [
  ["workspaces", "Workspaces"],
  ["tenants", "Tenants"],
  ["connections", "Open connections"],
  ["backups_per_hour", "Backups in the last hour"],
];

export function AgentAddress(): VNode {
  return (
    <Copyable text={`${session.url}/mcp/databases`} label="the MCP address" />
  );
}

export function Access(): VNode {
  const { id } = useContext(CurrentProject);
  const quotas = useRead<Quotas>("/quotas");
  const proxy = useGet<{ certificate: string }>("/proxy-certificate");

  return (
    <>
      <h2>Agents</h2>
      <p>Add this address to an MCP client, and choose this project.</p>
      <AgentAddress />

      <h2>Applications</h2>
      <p>
        PostgreSQL drivers sign in with this user and password. Each workspace
        and tenant shows its whole connection string.
      </p>
      <Copyable text={id} label="the user" />
      <WithPassword
        label="the password"
        texts={(password) => [password ?? "••••••••"]}
      />
      <details>
        <summary>The TLS certificate, for drivers that verify it</summary>
        <Loaded from={proxy}>
          {({ certificate }) => (
            <Copyable text={certificate} label="the certificate" />
          )}
        </Loaded>
      </details>

      <h2>Quotas</h2>
      <Loaded from={quotas}>
        {(all) => (
          <Figures
            of={QUOTAS.map(([name, label]) => [
              label,
              `${all[name].used.toLocaleString("en")} of ${all[name].limit.toLocaleString("en")}`,
            ])}
          />
        )}
      </Loaded>
    </>
  );
}
