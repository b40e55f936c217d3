import { expect, test } from "bun:test";
import {
  DATABASE_OPERATIONS,
  DATABASE_TOOLS,
} from "../../src/databases/operations.ts";
import {
  ANYONE,
  expectRefusals,
  interfacesOf,
  PROJECT_ADMINS,
  READERS,
  teamWithCallers,
  WRITERS,
} from "../support/access.ts";
import { fileDatabasesServer, inProject } from "../support/databases.ts";
import { embeddingsEndpoint } from "../support/embeddings.ts";
import { uniqueName } from "../support/server.ts";
import { person } from "../support/team.ts";

const { listener, settings } = embeddingsEndpoint();
listener.unref();
const server = await fileDatabasesServer({
  ...settings,
  QUOTA_WORKSPACES: "100",
});
const { callers, project } = await teamWithCallers(server, "databases:read");
const team = inProject(callers.bound);

await team.workspace("app", "CREATE TABLE hush (body text)");
await team.workspace("extra");
await team.tenant("acme", "app");
await team.query("app", "acme", "INSERT INTO hush VALUES ('Team secret')");
const { id: deployment_id } = await team.deploy("app");
const { paths } = await team.must("POST /tenants/acme/backup");

const workspace = { workspace_id: "app" };
const tenant = { tenant_id: "acme" };
const query = { blueprint: "app", query: "TABLE hush" };
const search = { blueprint: "app", query: "secret" };
const newName = () => uniqueName("new").replace("-", "_");

async function newTenant(...steps) {
  const { tenant_id } = await team.tenant(newName(), "extra");
  for (const step of steps)
    await team.must(step.replace("@", `/tenants/${tenant_id}`));
  return { tenant_id };
}
async function newChange() {
  await team.design("app", `CREATE TABLE ${newName()} ()`);
  return { ...workspace, ddl_id: (await team.pending("app")).at(-1).id };
}

/** Each operation: who may, and arguments with which it works, or a function that makes them. */
const ACCESS = {
  list_workspaces: [READERS, {}],
  get_workspace: [READERS, workspace],
  describe_workspace: [READERS, workspace],
  get_workspace_schema: [READERS, workspace],
  get_workspace_diff: [READERS, workspace],
  get_workspace_settings: [READERS, workspace],
  get_workspace_logs: [READERS, workspace],
  create_workspace: [
    WRITERS,
    async () => ({ name: newName(), database: "PostgreSQL" }),
  ],
  delete_workspace: [
    PROJECT_ADMINS,
    async () => ({ workspace_id: (await team.workspace(newName())).id }),
  ],
  rebuild_workspace: [PROJECT_ADMINS, { workspace_id: "extra" }],
  query_workspace_dev: [WRITERS, { ...workspace, query: "SELECT 1" }],
  import_workspace_schema: [
    WRITERS,
    { workspace_id: "extra", source: "template", template: "blog" },
  ],
  skip_workspace_change: [WRITERS, newChange],
  revert_workspace_change: [WRITERS, newChange],
  update_workspace_settings: [WRITERS, { ...workspace, max_connections: 9 }],
  list_blueprints: [READERS, {}],
  get_blueprint: [READERS, { name: "app" }],
  list_blueprint_versions: [READERS, { name: "app" }],
  amend_blueprint_change: [
    WRITERS,
    { name: "app", ddl_id: 1, statement: "CREATE TABLE hush (body text)" },
  ],
  list_tenants: [READERS, {}],
  get_tenant: [READERS, tenant],
  create_tenant: [
    WRITERS,
    async () => ({ tenant_id: newName(), databases: ["extra"] }),
  ],
  add_tenant_databases: [
    WRITERS,
    async () => ({ ...(await newTenant()), databases: ["app"] }),
  ],
  suspend_tenant: [WRITERS, () => newTenant()],
  resume_tenant: [WRITERS, () => newTenant("POST @/suspend")],
  delete_tenant: [WRITERS, () => newTenant()],
  restore_tenant: [WRITERS, () => newTenant("DELETE @")],
  create_backup: [WRITERS, tenant],
  list_backups: [READERS, tenant],
  rollback_tenant: [WRITERS, { ...tenant, storage_path: paths[0] }],
  get_tenant_logs: [READERS, tenant],
  get_tenant_log_stats: [READERS, tenant],
  get_tenant_metrics: [READERS, tenant],
  list_tenant_deployments: [READERS, tenant],
  list_deployments: [READERS, {}],
  get_deployment_status: [READERS, { deployment_id }],
  resume_deployment: [WRITERS, { deployment_id }],
  deploy_blueprint: [
    WRITERS,
    async () => ({ blueprint_name: "app", tenant_ids: ["acme"] }),
  ],
  query_tenant: [WRITERS, { ...tenant, ...query }],
  query_all_tenants: [WRITERS, query],
  admin_query: [WRITERS, { ...tenant, ...query }],
  search_tenant: [READERS, { ...tenant, ...search }],
  search_all_tenants: [READERS, search],
  ai_search_tenant: [READERS, { ...tenant, ...search }],
  ai_search_all_tenants: [READERS, search],
  search_docs: [ANYONE, { query: "tenant", project: undefined }],
  get_proxy_password: [WRITERS, {}],
  rotate_proxy_password: [PROJECT_ADMINS, {}],
  get_quotas: [READERS, {}],
};

const waysToCall = (op) =>
  interfacesOf(op, {
    url: server.url,
    tools: DATABASE_TOOLS,
    endpoint: "/mcp/databases",
  });

/** The background work that an earlier test left would change the tables. */
async function settle() {
  for (const { id } of (await team.must("GET /deployments")).deployments)
    await team.finished(id);
}

test("every operation has an entry and a way to be called", () => {
  expect(Object.keys(ACCESS).sort()).toEqual(
    DATABASE_OPERATIONS.map(({ name }) => name).sort(),
  );
  expect(
    DATABASE_OPERATIONS.filter((op) => waysToCall(op).length === 0),
  ).toBeEmpty();
});

for (const op of DATABASE_OPERATIONS) {
  const [allowed, given] = ACCESS[op.name] ?? [];
  const argumentsNow = async () =>
    typeof given === "function" ? given() : given;
  const aimedAt = (name, args) =>
    JSON.parse(JSON.stringify({ project: name, ...args }));

  test(`${op.name} refuses all others, and works for ${allowed?.join(", ")}`, async () => {
    let args = await argumentsNow();
    await settle();
    await expectRefusals(
      server.db,
      waysToCall(op),
      { callers, targets: { project } },
      allowed,
      (targets) => aimedAt(targets.project, args),
    );

    // Where each call takes a new database, the ways to call take turns.
    const ways = waysToCall(op);
    for (const [n, who] of allowed.entries()) {
      for (const call of typeof given === "function"
        ? [ways[n % ways.length]]
        : ways) {
        const answer = await call(
          callers[who],
          aimedAt(project, args ?? (await argumentsNow())),
        );
        args = undefined;
        expect({ who, ...answer }).toMatchObject({ worked: true });
        if (op.scopes.length === 1)
          expect(answer.text).not.toContain("starlogz_db_");
      }
    }
  });
}

test("only an admin deletes a tenant for good", async () => {
  const { tenant_id } = await newTenant();
  const route = `DELETE /tenants/${tenant_id}?hard=true&project=${project}`;
  expect((await callers.member.api(route)).status).toBe(403);
  expect((await callers.admin.api(route)).status).toBe(200);
});

test("an id from another project leads nowhere, and scopes for facts give nothing here", async () => {
  const outsider = await person(server, { project: "own" });
  expect((await outsider.api(`GET /deployments/${deployment_id}`)).status).toBe(
    404,
  );
  expect(
    (await outsider.api(`POST /deployments/${deployment_id}/resume`)).status,
  ).toBe(404);

  const factsOnly = await person(server, {
    user: callers.admin.user,
    project,
    scopes: ["facts:read", "facts:write", "org:admin"],
  });
  expect((await factsOnly.api("GET /tenants")).body.error).toContain(
    "databases:read",
  );
  for (const who of [factsOnly, callers.viewer]) {
    expect(
      await who.must(`POST /projects/${encodeURIComponent(project)}/switch`),
    ).not.toHaveProperty("proxy_password");
  }
});
