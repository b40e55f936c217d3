import type { HostedOperation } from "./operation.ts";
import {
  backupCreate,
  backupList,
  tenantRollback,
} from "./operations/backups.ts";
import {
  blueprintGet,
  blueprintList,
  changeAmend,
  versionList,
} from "./operations/blueprints.ts";
import {
  deploymentCreate,
  deploymentGet,
  deploymentList,
  deploymentResume,
  tenantDeploymentList,
} from "./operations/deployments.ts";
import { changeRevert, changeSkip, diffGet } from "./operations/diff.ts";
import {
  tenantLogStatistics,
  tenantLogs,
  tenantMetrics,
  workspaceLogs,
} from "./operations/logs.ts";
import {
  proxyPasswordGet,
  proxyPasswordRotate,
  quotasGet,
} from "./operations/project.ts";
import {
  adminQuery,
  allTenantsQuery,
  tenantQuery,
  workspaceQuery,
} from "./operations/queries.ts";
import { schemaGet, schemaImport } from "./operations/schema.ts";
import {
  allTenantsMeaningSearch,
  allTenantsSearch,
  docsSearch,
  tenantMeaningSearch,
  tenantSearch,
} from "./operations/search.ts";
import { settingsGet, settingsUpdate } from "./operations/settings.ts";
import { tenantCreate, tenantDatabaseAdd } from "./operations/tenant-create.ts";
import {
  tenantDelete,
  tenantRestore,
  tenantResume,
  tenantSuspend,
} from "./operations/tenant-lifecycle.ts";
import { tenantGet, tenantList } from "./operations/tenants.ts";
import { workspaceDelete } from "./operations/workspace-delete.ts";
import { workspaceRebuild } from "./operations/workspace-rebuild.ts";
import {
  workspaceCreate,
  workspaceDescribe,
  workspaceGet,
  workspaceList,
} from "./operations/workspaces.ts";

/** What agents see on `/mcp/databases`. */
export const DATABASE_TOOLS: readonly HostedOperation[] = [
  workspaceList,
  workspaceGet,
  schemaGet,
  workspaceCreate,
  diffGet,
  workspaceQuery,
  blueprintList,
  tenantList,
  tenantGet,
  tenantCreate,
  tenantSuspend,
  tenantResume,
  backupCreate,
  backupList,
  tenantLogs,
  tenantMetrics,
  deploymentList,
  deploymentGet,
  deploymentCreate,
  tenantQuery,
  allTenantsQuery,
  tenantSearch,
  allTenantsSearch,
  tenantMeaningSearch,
  allTenantsMeaningSearch,
  docsSearch,
];

/** Everything that a caller can do with the module. */
export const DATABASE_OPERATIONS: readonly HostedOperation[] = [
  ...DATABASE_TOOLS,
  workspaceDescribe,
  workspaceDelete,
  workspaceRebuild,
  workspaceLogs,
  schemaImport,
  changeSkip,
  changeRevert,
  settingsGet,
  settingsUpdate,
  blueprintGet,
  versionList,
  changeAmend,
  tenantDatabaseAdd,
  tenantDelete,
  tenantRestore,
  tenantRollback,
  tenantDeploymentList,
  tenantLogStatistics,
  deploymentResume,
  adminQuery,
  proxyPasswordGet,
  proxyPasswordRotate,
  quotasGet,
];
