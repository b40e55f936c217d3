import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { TOOLS } from "../../src/server/operations.ts";
import { binary, ROOT } from "../support/binary.ts";
import { GITHUB_TOKEN } from "../support/credentials.ts";
import { freePort } from "../support/postgres-15.ts";
import { connectOver, SDK_CLIENTS } from "../support/sdk-clients.ts";
import { fileServer } from "../support/server.ts";
import { terminal } from "../support/terminal.ts";

const server = await fileServer();
const plugin = (path) => readFileSync(join(ROOT, "plugins", path), "utf8");

/** Runs a line in a shell that has the binary on its path. */
async function shell({ cwd, env }, line, changes = {}) {
  const PATH = `${dirname(await binary())}:${env.PATH}`;
  const { exitCode, stdout, stderr } = await Bun.$`sh -c ${line}`
    .cwd(cwd)
    .env({ ...env, PATH, ...changes })
    .nothrow()
    .quiet();
  return { status: exitCode, stdout: String(stdout), stderr: String(stderr) };
}

test("a fact goes through its whole life on the command line", async () => {
  const { output, json, run } = await terminal(server);
  const facts = (...args) => output(["facts", ...args]);
  const { id } = await json([
    "facts",
    "write",
    "Cache",
    "lasts 30s",
    "-k",
    "ttl",
    "-t",
    "db,ops",
    "--pin",
  ]);
  await run(
    ["facts", "write", "-"],
    {},
    Buffer.from("\uFEFFSee [[ttl]]\r\nfor caching\r\n"),
  );

  expect(
    await facts("update", "ttl", "Cache lasts 60s", "--no-pin"),
  ).not.toContain("pinned");
  expect(await facts("search", "lasts", "-t", "db")).toMatch(
    /^\[ttl\] .* #db {2}#ops\n {2}Cache lasts 60s$/,
  );
  expect(await facts("list")).toContain("  See [[ttl]]\n  for caching");
  expect(await facts("get", "ttl")).toContain("linked from: ");
  expect(await facts("tags")).toMatch(/db +1/);
  expect(await facts("verify", "ttl", "--dispute", "--note", "No")).toContain(
    "STALE: disputed",
  );
  expect((await json(["facts", "list", "--stale"])).facts).toMatchObject([
    { id },
  ]);

  expect(await facts("delete", "ttl")).toContain(id);
  expect(await facts("restore", id, "1")).toContain("Cache lasts 30s");
  expect(await facts("history", "ttl")).toMatch(
    /restored by.*deleted by.*disputed by.*updated content, pinned by.*created by/s,
  );
  expect(await output(["brief"])).toContain('## Pinned\n- "Cache lasts 30s"');

  await facts("purge", "ttl", "--yes");
  expect((await run(["facts", "history", id])).status).toBe(1);
});

test("facts undo reports, then takes back, what a key did", async () => {
  const { output, run, mcp, facts } = await terminal(server);
  await output(["facts", "write", "Junk"]);
  const undo = [
    "facts",
    "undo",
    "--credential",
    mcp.keyId,
    "--since",
    "2020-01-01",
  ];

  expect((await run([...undo, "--dry-run"])).stderr).toBe(
    "Would undo the changes to 1 fact.\n",
  );
  expect(await output(undo)).toStartWith("deleted");
  expect(await facts()).toEqual([]);
});

test("call reaches tools and REST operations", async () => {
  const { json, mcp } = await terminal(server);
  await json(["call", "org_create", "slug=acme", "name=A=B"]);
  await json([
    "call",
    "fact_write",
    "project=acme/lantern",
    "content=Hi",
    "tags=a,b",
    "pinned=true",
  ]);

  expect(
    await json(["call", "project_member_list", "project=acme/lantern"]),
  ).toMatchObject({ members: [{ role: "admin" }] });
  expect(await mcp.all("fact_list", { project: "acme/lantern" })).toMatchObject(
    [{ tags: ["a", "b"], pinned: true }],
  );
});

const home = await terminal(server);
await home.output(["facts", "write", "Builds run on arm64", "--key", "arch"]);
const reader = await server.agent({
  user: home.mcp.user,
  scopes: ["facts:read"],
});
const NOWHERE = { STARLOGZ_URL: `http://127.0.0.1:${freePort()}` };

test.each([
  [2, "facts write", {}, "missing required argument"],
  [2, "facts list --limit many", {}, "limit: expected a number"],
  [2, "facts write A --expires soon", {}, "expected a date"],
  [2, "facts purge arch", {}, "--yes"],
  [2, "facts undo --since 2020-01-01", {}, "credential or client"],
  [2, "call org_craete", {}, 'Did you mean "org_create"'],
  [2, "call org_create slug", {}, "name=value"],
  [2, "export --format xml", {}, "jsonl"],
  [1, "facts get absent", {}, "No fact with the key"],
  [1, "facts update arch B --expect-revision 7", {}, "Builds run on arm64"],
  [1, "facts list", NOWHERE, "nothing is listening"],
  [1, "facts list", { STARLOGZ_URL: "localhost" }, "STARLOGZ_URL"],
  [1, "facts list", { STARLOGZ_TOKEN: "" }, "starlogz-server login"],
  [1, "export", { STARLOGZ_TOKEN: "wrong" }, "refused STARLOGZ_TOKEN"],
  [1, "facts write A", { STARLOGZ_TOKEN: reader.credential }, "facts:write"],
  [1, "import absent.csv", {}, "no such file"],
  [1, "export -o absent/out.jsonl", {}, "Cannot write"],
  [1, "check", {}, "not a git checkout"],
])(
  "exit status %i and an explanation for: %s",
  async (status, line, env, words) => {
    expect(await home.run(line.split(" "), env)).toEqual({
      status,
      stdout: "",
      stderr: expect.stringContaining(words),
    });
  },
);

test("a refused credential is not echoed", async () => {
  const { stderr } = await home.run(["facts", "write", GITHUB_TOKEN]);
  expect(stderr).toContain("a GitHub token");
  expect(stderr).not.toContain(GITHUB_TOKEN);
});

test("nothing that someone wrote can steer the terminal", async () => {
  const { mcp, project, run } = await terminal(server);
  const text = "red\u001b[31m\u009b2J\r\u202eend";
  const { id } = await mcp.call("fact_write", {
    project,
    content: text,
    key: text,
    tags: [text],
  });
  await mcp.call("fact_verify", { id, still_true: false, note: text });

  for (const line of [
    "facts list",
    "facts list --json",
    "facts search red",
    `facts history ${id}`,
    "facts tags",
    "facts tags --json",
    "brief",
    `facts update ${id} B --expect-revision 9`,
  ]) {
    const { stdout, stderr } = await run(line.split(" "));
    expect(stdout + stderr).toContain("red");
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  }
  expect(
    JSON.parse((await run(["call", "fact_get", `id=${id}`])).stdout).content,
  ).toBe(text);
});

test("large output reaches a slow reader whole, and a reader that leaves is no error", async () => {
  const home = await terminal(server);
  const write = (n) =>
    home.mcp.call("fact_write", {
      project: home.project,
      key: "big",
      content: `${n} ${"word ".repeat(300)}`,
    });
  for (let n = 0; n < 130; n++) await write(n);

  for (const command of [
    "facts history big",
    "facts history big --json",
    "export",
  ]) {
    const whole = await home.run(command.split(" "));
    expect(whole.stdout.length).toBeGreaterThan(3 * 65_536);
    const slow = await shell(
      home,
      `starlogz-server ${command} | (head -c 1; sleep 0.3; cat)`,
    );
    expect(slow.stdout).toHaveLength(whole.stdout.length);
    expect(
      (
        await shell(
          home,
          `(starlogz-server ${command}; echo $? >&2) | head -c 1`,
        )
      ).stderr,
    ).toBe("0\n");
  }
});

test("the plugin's hook prints the brief, and explains itself without failing when it cannot", async () => {
  const [
    {
      hooks: [{ command }],
    },
  ] = JSON.parse(plugin("starlogz/hooks/hooks.json")).hooks.SessionStart;
  using other = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: () => new Response("<html>"),
  });

  for (const [env, words] of [
    [{}, '"Builds run on arm64"'],
    [{ STARLOGZ_PROJECT: "brand-new" }, 'No project "brand-new"'],
    [{ STARLOGZ_TOKEN: "" }, "starlogz-server login"],
    [NOWHERE, "Cannot reach"],
    [{ STARLOGZ_URL: other.url.origin }, "has no brief"],
  ]) {
    expect(await shell(home, command, env)).toEqual({
      status: 0,
      stdout: expect.stringContaining(words),
      stderr: "",
    });
  }
});

test("the skill contains the AGENTS.md snippet, which names only real tools", () => {
  const snippet = plugin("AGENTS-snippet.md");
  const named = snippet.match(/(?<=`)[a-z]+_\w+/g);

  expect(plugin("starlogz/skills/team-memory/SKILL.md")).toEndWith(snippet);
  expect(named).toContain("project_brief");
  expect(TOOLS.map(({ name }) => name)).toContainValues(named);
});

test.each(SDK_CLIENTS)(
  "$name works through stdio as the plugin starts it",
  async (sdk) => {
    const { args } = JSON.parse(plugin("starlogz/.mcp.json")).mcpServers
      .starlogz;
    const { cwd, env, project } = await terminal(server);
    await using mcp = await connectOver(
      sdk,
      new sdk.StdioTransport({ command: await binary(), args, cwd, env }),
    );
    const content = `請求書\u2028${"long ".repeat(12_000)}`;

    expect(mcp.client.getInstructions()).toContain(project);
    expect((await mcp.client.listTools()).tools).toHaveLength(TOOLS.length);
    const { id } = await mcp.call("fact_write", { project: "請求", content });
    expect((await mcp.call("fact_get", { id })).content).toBe(content);
    const { contents } = await mcp.client.readResource({
      uri: "starlogz://projects/請求/brief",
    });
    expect(contents[0].text).toContain("請求書");
  },
);

test("stdio answers every request, also when the server is away or the line is not JSON", async () => {
  const lines = Buffer.from(
    'nonsense\n{"jsonrpc":"2.0","id":7,"method":"tools/list"}\n',
  );
  const { stdout } = await home.run(["stdio"], NOWHERE, lines);

  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { id: null, error: { code: -32_700 } },
    { id: 7, error: { message: expect.stringContaining("Cannot reach") } },
  ]);
});
