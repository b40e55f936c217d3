import { expect, test } from "bun:test";
import { TOOLS } from "../../src/server/operations.ts";
import { json } from "../support/oauth.ts";
import { connectWith, SDK_CLIENTS } from "../support/sdk-clients.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer();
const toolsOf = async (who) =>
  (await json(who.rpc("tools/list"))).body.result.tools;

test("there are few tools, with short names and flat, inline schemas", async () => {
  const tools = await toolsOf(await server.agent());

  expect(tools.length).toBeLessThanOrEqual(14);
  const shown = tools.map(({ name, description, inputSchema }) => ({
    name,
    description,
    inputSchema,
  }));
  expect(JSON.stringify(shown).length).toBeLessThan(10_000);
  for (const { name, description, inputSchema, outputSchema } of tools) {
    expect(name).toMatch(/^[a-z_]{1,20}$/);
    expect(description).not.toBe("");
    for (const schema of [inputSchema, outputSchema]) {
      expect(schema.type).toBe("object");
      JSON.stringify(schema, (key, value) => {
        expect(["$ref", "$defs", "anyOf", "oneOf", "allOf"]).not.toContain(key);
        if (value?.type === "array") expect(value.items).toBeObject();
        return value;
      });
    }
  }
});

test("annotations tell reading from adding and destroying", async () => {
  const tools = await toolsOf(await server.agent());
  const named = (hint) =>
    tools.filter((tool) => tool.annotations[hint]).map((tool) => tool.name);

  expect(named("readOnlyHint")).toContainValues([
    "whoami",
    "fact_search",
    "fact_list",
    "fact_get",
  ]);
  expect(named("readOnlyHint")).not.toContainAnyValues([
    "project_ensure",
    ...named("destructiveHint"),
  ]);
  expect(named("destructiveHint")).toContainValues([
    "fact_write",
    "fact_update",
    "fact_delete",
  ]);
  expect(named("openWorldHint")).toEqual([]);
});

test.each(SDK_CLIENTS)(
  "$name accepts every tool's empty and full results",
  async (sdk) => {
    const { credential } = await server.agent();
    const requestInit = { headers: { authorization: `Bearer ${credential}` } };
    await using mcp = await connectWith(sdk, server.url, { requestInit });
    // The client checks each result against the schemas that it has listed.
    const { tools } = await mcp.client.listTools();
    const unused = new Set(tools.map((tool) => tool.name));
    const call = async (name, args) => {
      unused.delete(name);
      const result = await mcp.call(name, args);
      // Parsing drops any field that the schema does not declare.
      expect(TOOLS.find((op) => op.name === name).output.parse(result)).toEqual(
        result,
      );
      return result;
    };
    const project = "lantern";
    const readEverything = async () => {
      await call("project_list");
      await call("fact_list", { project, limit: 1 });
      await call("fact_list_tags", { project });
      await call("fact_search", { project, query: "cache", limit: 1 });
    };

    await call("whoami");
    await call("project_list");
    await call("project_ensure", { slug: project, name: "Lantern" });
    await readEverything();
    await call("fact_write", {
      project: "lanterns",
      content: "with a warning",
    });
    await call("fact_write", { project, content: "cache" });
    const { id } = await call("fact_write", {
      project,
      key: "k",
      tags: ["t"],
      content: "cache ".repeat(9_000),
    });
    await readEverything();
    await call("fact_get", { id });
    await call("fact_update", { id, tags: [] });
    await call("fact_verify", { id, still_true: false, note: "no" });
    await call("fact_verify", { id, still_true: true, commit: "abcdef1" });
    await call("fact_update", {
      id,
      refs: ["a.ts"],
      pinned: true,
      expires_at: "2999-01-01",
    });
    await call("project_brief", { project, task: "cache", files: ["a.ts"] });
    await call("fact_delete", { id });
    await call("fact_history", { id });
    await call("fact_restore", { id, revision: 1 });

    expect([...unused]).toEqual([]);
  },
);

test("a read-only credential is shown only what it may use, and gets 403 for the rest", async () => {
  const reader = await server.agent({ scopes: ["facts:read"] });
  const shown = (await toolsOf(reader)).map((tool) => tool.name);

  for (const { name } of await toolsOf(await server.agent())) {
    const response = await reader.send(name);
    expect(response.status).toBe(shown.includes(name) ? 200 : 403);
    if (shown.includes(name)) continue;
    expect(response.headers.get("www-authenticate")).toMatch(
      /error="insufficient_scope".*resource_metadata=".*scope="facts:read facts:write"/,
    );
  }
  expect(shown).toContain("project_ensure");
  expect(shown).not.toContainAnyValues([
    "fact_write",
    "fact_update",
    "fact_delete",
    "fact_restore",
  ]);
});

test("every tool needs facts:read", async () => {
  const writer = await server.agent({ scopes: ["facts:write"] });

  for (const { name } of await toolsOf(await server.agent())) {
    expect(await writer.status(name)).toBe(403);
  }
});

test("a write cannot hide in a batch", async () => {
  const reader = await server.agent({ scopes: ["facts:read"] });
  const call = (id, name, args) => ({
    jsonrpc: "2.0",
    id,
    method: "tools/call",
    params: { name, arguments: args },
  });

  const response = await reader.post([
    call(1, "whoami", {}),
    call(2, "fact_write", { project: "p", content: "c" }),
  ]);

  expect(response.status).toBe(403);
  expect(await reader.call("project_list")).toEqual({ projects: [] });
});
