// Import this only lazily or as types: a server without --databases must not evaluate the module.
export {
  backupCreate,
  backupList,
  tenantRollback,
} from "../../databases/operations/backups.ts";
export {
  blueprintGet,
  blueprintList,
  changeAmend,
  versionList,
} from "../../databases/operations/blueprints.ts";
export {
  deploymentCreate,
  deploymentGet,
  deploymentList,
  deploymentResume,
  tenantDeploymentList,
} from "../../databases/operations/deployments.ts";
export {
  changeRevert,
  changeSkip,
  diffGet,
} from "../../databases/operations/diff.ts";
export {
  tenantLogs,
  tenantMetrics,
  workspaceLogs,
} from "../../databases/operations/logs.ts";
export {
  proxyPasswordGet,
  proxyPasswordRotate,
  quotasGet,
} from "../../databases/operations/project.ts";
export {
  adminQuery,
  workspaceQuery,
} from "../../databases/operations/queries.ts";
export { schemaGet, schemaImport } from "../../databases/operations/schema.ts";
export {
  allTenantsMeaningSearch,
  allTenantsSearch,
  tenantMeaningSearch,
  tenantSearch,
} from "../../databases/operations/search.ts";
export {
  settingsGet,
  settingsUpdate,
} from "../../databases/operations/settings.ts";
export {
  tenantCreate,
  tenantDatabaseAdd,
} from "../../databases/operations/tenant-create.ts";
export {
  tenantDelete,
  tenantRestore,
  tenantResume,
  tenantSuspend,
} from "../../databases/operations/tenant-lifecycle.ts";
export { tenantGet, tenantList } from "../../databases/operations/tenants.ts";
export { workspaceDelete } from "../../databases/operations/workspace-delete.ts";
export { workspaceRebuild } from "../../databases/operations/workspace-rebuild.ts";
export {
  workspaceCreate,
  workspaceDescribe,
  workspaceList,
} from "../../databases/operations/workspaces.ts";
