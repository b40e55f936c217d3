// What the module's operations return. Only types may be imported from it.
import type * as backups from "../../../databases/operations/backups.ts";
import type * as blueprints from "../../../databases/operations/blueprints.ts";
import type * as deployments from "../../../databases/operations/deployments.ts";
import type * as diff from "../../../databases/operations/diff.ts";
import type * as logs from "../../../databases/operations/logs.ts";
import type * as project from "../../../databases/operations/project.ts";
import type * as queries from "../../../databases/operations/queries.ts";
import type * as schema from "../../../databases/operations/schema.ts";
import type * as tenants from "../../../databases/operations/tenants.ts";
import type * as workspaces from "../../../databases/operations/workspaces.ts";
import type { Result } from "../api.ts";

export type WorkspaceList = Result<typeof workspaces.workspaceList>;
export type Workspace = Result<typeof workspaces.workspaceDescribe>;
export type Schema = Result<typeof schema.schemaGet>;
export type Imported = Result<typeof schema.schemaImport>;
export type QueryResult = Result<typeof queries.workspaceQuery>;

export type Diff = Result<typeof diff.diffGet>;
export type Change = Diff["changes"][number];
export type Blueprints = Result<typeof blueprints.blueprintList>;
export type Versions = Result<typeof blueprints.versionList>;
export type DeploymentList = Result<typeof deployments.deploymentList>;
export type Deployment = Result<typeof deployments.deploymentGet>;

export type TenantList = Result<typeof tenants.tenantList>;
export type TenantSummary = TenantList["tenants"][number];
export type Tenant = Result<typeof tenants.tenantGet>;
export type TenantDeployments = Result<typeof deployments.tenantDeploymentList>;
export type LogPage = Result<typeof logs.tenantLogs>;
export type Metrics = Result<typeof logs.tenantMetrics>;

export type Backup = Result<typeof backups.backupList>["backups"][number];

export type ProxyPassword = Result<typeof project.proxyPasswordGet>;
export type Quotas = Result<typeof project.quotasGet>;

/** What each view of a workspace is given. */
export interface WorkspaceProps {
  workspace: Workspace;
  route: string;
  changed(): void;
}

/** What each view of a tenant is given. */
export interface TenantProps extends Omit<WorkspaceProps, "workspace"> {
  tenant: Tenant;
}
