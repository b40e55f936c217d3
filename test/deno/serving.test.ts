import { afterAll, beforeAll, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { contents } from "../support/agent.ts";
import { denoInstallation } from "../support/deno.ts";
import { connect, json, REFRESHING, refresh } from "../support/oauth.ts";
import { connectWith, SDK_CLIENTS } from "../support/sdk-clients.ts";

let home: Awaited<ReturnType<typeof denoInstallation>>;
let server: Awaited<ReturnType<typeof home.serve>>;
beforeAll(async () => {
  home = await denoInstallation();
  server = await home.serve();
});
afterAll(() => server.stop());

const project = "lantern";
const newAgent = async () =>
  server.agent((await connect(server.url)).access_token);

test("a client signs in with OAuth and refreshes its token", async () => {
  const first = await connect(server.url, REFRESHING);

  const { status, body } = await refresh(server.url, first);

  expect(status).toBe(200);
  expect(body.refresh_token).not.toBe(first.refresh_token);
  expect(await server.agent(body.access_token).status()).toBe(200);
  expect(await server.agent("forged").status()).toBe(401);
});

test.each(SDK_CLIENTS)("$name can use every tool", async (sdk) => {
  const { access_token, browser } = await connect(server.url);
  await using mcp = await connectWith(sdk, server.url, {
    requestInit: { headers: { authorization: `Bearer ${access_token}` } },
  });
  const unused = new Set(
    (await mcp.client.listTools()).tools.map(({ name }) => name),
  );
  const call = (name, args) => {
    unused.delete(name);
    return mcp.call(name, args);
  };
  const fact = {
    key: "fees",
    content: "Gebühren are billed monthly 🧾",
    tags: ['"', "a,b"],
    refs: ["src/billing.ts"],
    pinned: true,
  };
  expect(mcp.transport.protocolVersion).toBe(sdk.protocol);

  expect((await call("whoami")).name).toBe(browser.user);
  const synonyms = [["fees", "charges"]];
  expect(
    await call("project_ensure", { slug: project, synonyms }),
  ).toMatchObject({ synonyms });
  expect((await call("project_list")).projects).toMatchObject([
    { slug: project },
  ]);

  const { id } = await call("fact_write", {
    project,
    ...fact,
    expires_at: "2999-01-01",
  });
  expect(await call("fact_get", { id })).toMatchObject({
    ...fact,
    expires_at: expect.stringMatching(/^2999-01-01T/),
  });
  expect(contents(await call("fact_list", { project }))).toEqual([
    fact.content,
  ]);
  expect(
    contents(await call("fact_search", { project, query: "billing" })),
  ).toEqual([fact.content]);
  expect((await call("fact_list_tags", { project })).tags).toContainEqual({
    name: "a,b",
    count: 1,
  });
  expect(
    JSON.stringify(await call("project_brief", { project, files: fact.refs })),
  ).toContain(fact.content);

  expect((await call("fact_update", { id, content: "Yearly" })).revision).toBe(
    2,
  );
  expect((await call("fact_history", { id })).revisions).toHaveLength(2);
  expect(
    (await call("fact_verify", { id, still_true: false, note: "No" })).stale,
  ).toBe(true);
  expect(await call("fact_delete", { id })).toEqual({});
  expect((await call("fact_restore", { id, revision: 1 })).content).toBe(
    fact.content,
  );

  expect([...unused]).toEqual([]);
});

test("every search mode finds what it should, and pages follow their cursors", async () => {
  const ada = await newAgent();
  const [nightly, hourly] = [
    "The nightly worker renders invoices",
    "The hourly worker sends mail",
  ];
  await ada.call("fact_write", {
    project,
    content: nightly,
    tags: ["billing"],
  });
  await ada.call("fact_write", { project, content: hourly });
  const search = async (query, more = {}) =>
    contents(await ada.call("fact_search", { project, query, ...more }));

  expect(await search("which worker renders an invoice?")).toEqual([
    nightly,
    hourly,
  ]);
  expect(await search("invoces")).toEqual([nightly]);
  expect(await search("worker mail", { mode: "all" })).toEqual([hourly]);
  expect(await search("worker -mail", { mode: "web" })).toEqual([nightly]);
  expect(await search('"hourly worker"', { mode: "web" })).toEqual([hourly]);
  expect(
    await search("worker", {
      project: "*",
      tags: ["billing"],
      since: "2020-01-01",
    }),
  ).toEqual([nightly]);
  expect(
    await ada.all("fact_search", { project, query: "worker", limit: 1 }),
  ).toHaveLength(2);
  expect(await ada.all("fact_list", { project, limit: 1 })).toHaveLength(2);
});

test("the REST API writes, searches and refuses", async () => {
  const { credential } = await newAgent();
  const headers = {
    authorization: `Bearer ${credential}`,
    "content-type": "application/json",
  };
  const api = (path, init = {}) =>
    json(fetch(`${server.url}/api${path}`, { headers, ...init }));
  const write = (content) =>
    api(`/projects/${project}/facts`, {
      method: "POST",
      body: JSON.stringify({ content }),
    });

  expect((await write("Deploys happen on Tuesdays")).status).toBeLessThan(300);
  const found = await api(`/search?project=${project}&q=deploy`);

  expect(JSON.stringify(found.body)).toContain("Tuesdays");
  expect((await api("/projects/missing/facts")).status).toBe(404);
  expect((await api("/whoami", { headers: {} })).status).toBe(401);
  expect((await write("x".repeat(1_100_000))).status).toBe(413);
});

test("the dashboard and the assets that it names are served", async () => {
  const { browser } = await connect(server.url);

  const { html } = await browser.visit("/");
  const paths = html.match(/\/assets\/[\w.]+/g);

  expect(paths).toContain("/assets/dashboard.js");
  for (const path of paths) {
    const response = await fetch(`${server.url}${path}`);
    expect({ path, status: response.status }).toEqual({ path, status: 200 });
    expect((await response.text()).length).toBeGreaterThan(100);
  }
});

test("the command line imports a file, and an export imports again", async () => {
  const [ada, bob] = [await newAgent(), await newAgent()];
  const run = (who, ...args) =>
    home.output([...args, "--project", project], {
      STARLOGZ_URL: server.url,
      STARLOGZ_TOKEN: who.credential,
    });
  writeFileSync(
    join(home.cwd, "notes.csv"),
    'key,content\na,"One, two"\nb,Drei Äpfel\n',
  );

  await run(ada, "import", "notes.csv");
  await run(ada, "export", "--output", "all.jsonl");
  await run(bob, "import", "all.jsonl");

  expect(contents(await bob.call("fact_list", { project })).sort()).toEqual([
    "Drei Äpfel",
    "One, two",
  ]);
});
