import { afterAll, expect, test } from "bun:test";
import { decodeJwt } from "jose";
import { agent } from "../support/agent.ts";
import { fileDatabasesServer } from "../support/databases.ts";
import { embeddingsEndpoint } from "../support/embeddings.ts";
import {
  allowClient,
  CALLBACK,
  flow,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import {
  connectWith,
  memoryAuthProvider,
  SDK_CLIENTS,
} from "../support/sdk-clients.ts";
import { testServer } from "../support/server.ts";
import { holder } from "../support/team.ts";
import { until } from "../support/wait.ts";

const { listener, settings } = embeddingsEndpoint();
afterAll(() => listener.stop(true));
const server = await fileDatabasesServer(settings);
const ENDPOINT = "/mcp/databases";
const resource = `${server.url}${ENDPOINT}`;

const READING =
  `list_workspaces get_workspace get_workspace_schema get_workspace_diff list_blueprints list_tenants
  get_tenant list_backups get_tenant_logs get_tenant_metrics list_deployments get_deployment_status search_tenant
  search_all_tenants ai_search_tenant ai_search_all_tenants search_docs`.split(
    /\s+/,
  );
const ADDING = [
  "create_workspace",
  "create_tenant",
  "resume_tenant",
  "create_backup",
];
const CHANGING = [
  "query_workspace_dev",
  "suspend_tenant",
  "deploy_blueprint",
  "query_tenant",
  "query_all_tenants",
];

/** From the endpoint's URL alone, through sign-up and consent. */
async function signIn(sdk) {
  const authProvider = memoryAuthProvider(CALLBACK);
  const transport = new sdk.Transport(new URL(resource), { authProvider });
  await expect(sdk.client().connect(transport)).rejects.toBeInstanceOf(
    sdk.UnauthorizedError,
  );

  const consent = await (await signedInBrowser(server.url)).visit(
    authProvider.saved.authorizationUrl.href,
  );
  expect(consent.text).toContain("Change schemas");
  expect(consent.text).not.toContain("facts");
  const { location } = await consent.submit("/oauth2/consent", {
    decision: "allow",
    new_project: "Shop",
  });
  await sdk.finishAuth(transport, new URL(location).searchParams);
  return connectWith(sdk, server.url, { authProvider }, ENDPOINT);
}

test.each(SDK_CLIENTS)(
  "$name signs in and runs the whole story with all 26 tools",
  async (sdk) => {
    await using mcp = await signIn(sdk);
    const { tools } = await mcp.client.listTools();
    const named = (has) =>
      tools
        .filter(({ annotations }) => has(annotations))
        .map(({ name }) => name);
    expect(tools).toHaveLength(26);
    expect(named(({ readOnlyHint }) => readOnlyHint)).toEqual(READING);
    expect(named(({ destructiveHint }) => destructiveHint)).toEqual(CHANGING);
    expect(
      named(
        ({ readOnlyHint, destructiveHint }) =>
          !readOnlyHint && !destructiveHint,
      ),
    ).toEqual(ADDING);
    expect(JSON.stringify(tools)).not.toContain("$ref");

    const used = new Set();
    const call = (name, args) => used.add(name) && mcp.call(name, args);
    const workspace = { workspace_id: "orders" };
    const acme = { tenant_id: "acme" };
    const blueprint = "orders";

    await call("create_workspace", {
      name: "orders",
      database: "PostgreSQL",
      mode: "tenant",
    });
    await call("query_workspace_dev", {
      ...workspace,
      query: "CREATE TABLE users (id int PRIMARY KEY, name text)",
    });
    for (const tenant_id of ["acme", "globex"])
      await call("create_tenant", {
        tenant_id,
        databases: [{ blueprint, isolation_level: 1 }],
      });
    await call("query_workspace_dev", {
      ...workspace,
      query: "ALTER TABLE users ADD pet text",
    });
    expect((await call("get_workspace_diff", workspace)).changes).toMatchObject(
      [{ statement: "ALTER TABLE users ADD pet text" }],
    );

    const { id: deployment_id } = await call("deploy_blueprint", {
      blueprint_name: blueprint,
    });
    await until(
      async () =>
        (await call("get_deployment_status", { deployment_id })).status ===
        "completed",
    );
    await call("query_tenant", {
      blueprint,
      ...acme,
      query: "INSERT INTO users VALUES (1, 'Ada', 'cat')",
    });
    await call("query_tenant", {
      blueprint,
      tenant_id: "globex",
      query: "INSERT INTO users VALUES (1, 'Bob', NULL)",
    });
    const { results } = await call("query_all_tenants", {
      blueprint,
      query: "SELECT name, pet FROM users",
    });
    expect(results.map(({ rows }) => rows)).toEqual([
      [["Ada", "cat"]],
      [["Bob", null]],
    ]);

    const { schema } = await call("get_workspace", workspace);
    expect(schema.tables[0].columns[0]).toMatchObject({
      name: "id",
      data_type: "INTEGER",
      constraint: "PRIMARY KEY",
    });
    expect(await call("get_workspace_schema", workspace)).toEqual(schema);
    expect((await call("list_workspaces")).workspaces).toMatchObject([
      { id: "orders", version: 2 },
    ]);
    expect((await call("list_blueprints")).blueprints).toMatchObject([
      { current_version: 2, tenant_count: 2 },
    ]);
    expect((await call("list_tenants", { blueprint })).count).toBe(2);
    expect((await call("list_deployments")).deployments).toMatchObject([
      { id: deployment_id, tenants_completed: 2 },
    ]);
    expect(
      (await call("get_tenant_logs", { ...acme, limit: 1 })).logs,
    ).toMatchObject([{ query: "SELECT name, pet FROM users" }]);
    expect((await call("get_tenant_metrics", acme)).total_queries).toBe(2);

    await call("suspend_tenant", acme);
    expect((await call("get_tenant", acme)).status).toBe("suspended");
    await expect(
      call("query_tenant", { blueprint, ...acme, query: "SELECT 1" }),
    ).rejects.toThrow("suspended");
    await call("resume_tenant", acme);
    const { paths } = await call("create_backup", acme);
    expect((await call("list_backups", acme)).backups).toMatchObject([
      { storage_path: paths[0] },
    ]);

    for (const [name, args] of [
      ["search_tenant", { ...acme, query: "ada" }],
      ["search_all_tenants", { query: "ada" }],
      ["ai_search_tenant", { ...acme, query: "feline" }],
      ["ai_search_all_tenants", { query: "feline" }],
    ]) {
      expect((await call(name, { blueprint, ...args })).results).toMatchObject([
        { ...acme, fields: { name: "Ada" } },
      ]);
    }
    expect(
      (
        await call("search_docs", { query: "deploy a blueprint to tenants" })
      ).results.map(({ page }) => page),
    ).toContainEqual(expect.stringMatching(/^docs\/databases/));
    expect(used.size).toBe(26);
  },
);

test("consent names one project, and a token works only at the endpoint that it is for", async () => {
  const browser = await signedInBrowser(server.url);
  const memory = holder(
    server.url,
    (await allowClient(server.url, browser)).access_token,
  );
  const [approved] = [
    await memory.call("project_ensure", { slug: "approved" }),
    await memory.call("project_ensure", { slug: "other" }),
  ];

  const { client_id } = (await register(server.url)).body;
  const page = await browser.visit(
    flow(server.url, client_id, { resource }).path,
  );
  expect(page.text).not.toContain("All of mine");
  expect(
    (await page.submit("/oauth2/consent", { decision: "allow" })).status,
  ).toBe(400);

  const granted = await allowClient(
    server.url,
    browser,
    { resource, scope: "facts:write databases:write" },
    { project: approved.id },
  );
  const { access_token, scope } = (
    await refresh(server.url, granted, { resource })
  ).body;
  expect([scope, decodeJwt(access_token).aud]).toEqual([
    "databases:read databases:write",
    resource,
  ]);

  const databases = agent(server.url, access_token, ENDPOINT);
  expect(await databases.call("list_workspaces")).toEqual({
    count: 0,
    workspaces: [],
  });
  expect(
    await databases.error("list_workspaces", { project: "other" }),
  ).toContain('No project "other"');
  expect(await agent(server.url, access_token).status()).toBe(401);

  const refused = await agent(server.url, memory.credential, ENDPOINT).send(
    "list_workspaces",
  );
  expect(refused.status).toBe(401);
  expect(refused.headers.get("www-authenticate")).toContain(
    `oauth-protected-resource${ENDPOINT}", scope="databases:read databases:write"`,
  );

  const reading = await allowClient(
    server.url,
    browser,
    { resource },
    { project: approved.id, read_only: "on" },
  );
  const reader = agent(server.url, reading.access_token, ENDPOINT);
  expect(
    (await (await reader.rpc("tools/list")).json()).result.tools.map(
      ({ name }) => name,
    ),
  ).toEqual(READING);
  expect(await reader.status("suspend_tenant", { tenant_id: "acme" })).toBe(
    403,
  );
  expect(
    (await (await memory.rpc("tools/list")).json()).result.tools,
  ).toHaveLength(14);
});

test("with the module off, its routes say so and its scopes are not offered", async () => {
  await using off = await testServer();
  for (const path of [ENDPOINT, "/api/workspaces", "/api/regions"]) {
    const response = await fetch(`${off.url}${path}`);
    expect([response.status, await response.text()]).toEqual([
      404,
      expect.stringContaining("--databases"),
    ]);
  }

  const browser = await signedInBrowser(off.url);
  const { client_id } = (await register(off.url)).body;
  expect(
    (
      await flow(off.url, client_id, {
        resource: `${off.url}${ENDPOINT}`,
      }).allow(browser)
    ).error,
  ).toBe("invalid_target");
  expect(
    (
      await allowClient(off.url, browser, {
        scope: "facts:read databases:write",
      })
    ).scope,
  ).toBe("facts:read");
});
