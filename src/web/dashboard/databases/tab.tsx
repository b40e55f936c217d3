import type { VNode } from "preact";
import type { TabProps } from "../project.ts";
import { Access } from "./access.tsx";
import { CurrentProject } from "./current-project.ts";
import { DeploymentPage, Deployments } from "./deployments.tsx";
import { Views } from "./parts/views.tsx";
import { TenantPage } from "./tenant.tsx";
import { Tenants } from "./tenants.tsx";
import { WorkspacePage } from "./workspace.tsx";
import { Workspaces } from "./workspaces.tsx";

export function Databases({
  project,
  below,
}: TabProps & { below: string[] }): VNode {
  return (
    <CurrentProject.Provider value={project}>
      <Page key={below.slice(0, 2).join("/")} segments={below} />
    </CurrentProject.Provider>
  );
}

function Page({ segments }: { segments: string[] }): VNode {
  const [section, name, view] = segments;
  if (name && section === "workspaces")
    return <WorkspacePage name={name} view={view} />;
  if (name && section === "tenants")
    return <TenantPage name={name} view={view} />;
  if (name && section === "deployments") return <DeploymentPage id={name} />;

  return (
    <Views
      label="Databases"
      route=""
      current={section}
      views={[
        ["", "Workspaces", <Workspaces />],
        ["tenants", "Tenants", <Tenants />],
        ["deployments", "Deployments", <Deployments />],
        ["access", "Access", <Access />],
      ]}
    />
  );
}
