import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { marked } from "marked";
import { ROOT } from "../support/binary.ts";
import { fileServer, testServer, uniqueName } from "../support/server.ts";
import { newTeam } from "../support/team.ts";
import { terminal, writeFiles } from "../support/terminal.ts";

const server = await fileServer();
const FIXTURE = join(ROOT, "test/fixtures/export-v1.jsonl");

/** Each fact and its history as the tools show them, less what names the importer. */
async function everything(mcp, ids) {
  const seen = [];
  for (const id of ids) {
    const revisions = (await mcp.pages("fact_history", { id })).flatMap(
      (page) => page.revisions,
    );
    seen.push({
      revisions,
      fact: await mcp.call("fact_get", { id }).catch(({ message }) => message),
    });
  }
  const local = ["credential", "imported_by", "project"];
  return JSON.parse(
    JSON.stringify(seen, (name, value) =>
      local.includes(name) ? undefined : value,
    ),
  );
}

test("an export imported into an empty server gives the same facts, history and links", async () => {
  const { admin, org, add } = await newTeam(server);
  const authors = [admin, await add("member")];
  const source = await terminal(server, { user: admin.user });
  const key = fc.constantFrom("a", "b", "ü");
  const content = fc
    .tuple(fc.string({ unit: "binary" }), key)
    .map(([text, to]) => `[[${to}]] ${text}`);
  const details = {
    key,
    tags: fc.array(fc.string({ unit: "grapheme", maxLength: 3 }), {
      maxLength: 3,
    }),
    refs: fc.subarray(["src/a.ts", "b c/d"]),
    commit: fc.constant("abcdef1"),
    pinned: fc.boolean(),
    expires_at: fc.constantFrom("2020-01-01", "2999-01-01", "never"),
  };
  const edit = (more) =>
    fc.record({ content, ...details, ...more }, { requiredKeys: ["content"] });
  const step = fc.oneof(
    {
      weight: 3,
      arbitrary: fc.tuple(
        fc.constant("fact_write"),
        edit({ supersedes: fc.tuple(key) }),
      ),
    },
    fc.tuple(fc.constant("fact_update"), edit({})),
    fc.constant(["fact_delete", {}]),
    fc.constant(["fact_restore", { revision: 1 }]),
    fc.tuple(
      fc.constant("fact_verify"),
      fc.record({ still_true: fc.boolean(), note: fc.string() }),
    ),
  );
  const longHistory = Array.from({ length: 260 }, (_, n) => [
    ["fact_write", { key: "a", content: `[[b]] ${n}` }],
    n,
  ]);
  const write = (args) => [["fact_write", args], 0];
  const example = [
    write({ key: "b", content: "Before" }),
    ...longHistory,
    write({ content: "After", supersedes: ["b"] }),
    [["fact_delete", {}], 2],
  ];

  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(step, fc.nat()), { minLength: 15, maxLength: 40 }),
      async (steps) => {
        const project = `${org}/${uniqueName("project")}`;
        await admin.call("project_ensure", {
          slug: project,
          name: "Laterne",
          language: "german",
          synonyms: [["k8s", "kubernetes"]],
        });
        const ids = [];
        for (const [[tool, args], n] of steps) {
          const target =
            tool === "fact_write" ? { project } : { id: ids[n % ids.length] };
          // A step may be refused, as when it updates a deleted fact.
          const { id } = await authors[n % 2]
            .call(tool, { ...target, ...args })
            .catch(() => ({}));
          if (id && !ids.includes(id)) ids.push(id);
        }
        const exported = await source.output(["export", "-p", project]);

        await using empty = await testServer();
        const target = await terminal(empty);
        const { stdout } = await target.run(
          ["import", "-", "--json"],
          {},
          Buffer.from(exported),
        );
        expect(JSON.parse(stdout)).toMatchObject({
          created: ids.length,
          problems: [],
        });
        expect(await everything(target.mcp, ids)).toEqual(
          await everything(admin, ids),
        );
        expect(
          await target.output(["export", "-p", project.split("/")[1]]),
        ).toBe(exported);
      },
    ),
    { numRuns: 6, examples: [[example]], endOnFailure: true },
  );
});

test("a version 1 export is read, and written again byte for byte", async () => {
  await using empty = await testServer();
  const { json, run, facts, mcp } = await terminal(empty);

  expect(await json(["import", FIXTURE, "--dry-run"])).toMatchObject({
    created: 4,
    failed: 0,
  });
  expect((await mcp.call("project_list")).projects).toEqual([]);
  expect(await json(["import", FIXTURE])).toMatchObject({
    created: 4,
    projects: ["lantern"],
  });
  expect(await json(["import", FIXTURE])).toMatchObject({
    created: 0,
    unchanged: 4,
  });

  expect(await facts("lantern")).toMatchObject([
    {
      key: "cache-ttl",
      content: "The cache lasts 60 seconds",
      revision: 3,
      author: "ada",
      pinned: true,
      refs: ["src/cache.ts"],
      stale: true,
    },
    { content: "Deploys use Actions and clear [[cache-ttl]]" },
  ]);
  expect(
    (await json(["facts", "search", "cache", "-p", "lantern"])).facts,
  ).toHaveLength(2);
  expect((await run(["export", "-p", "lantern"])).stdout).toBe(
    readFileSync(FIXTURE, "utf8"),
  );
});

test("an import into another project on the same server copies, and leaves the original alone", async () => {
  const [owner, other] = [await terminal(server), await terminal(server)];
  await owner.output(["import", FIXTURE]);
  const before = await owner.output(["export", "-p", "lantern"]);
  writeFiles(
    { "edited.jsonl": before.replaceAll("60 seconds", "a year") },
    other.cwd,
  );

  expect(
    await other.json(["import", "edited.jsonl", "-p", "copy"]),
  ).toMatchObject({ created: 4, failed: 0 });
  expect(
    await other.json(["import", "edited.jsonl", "-p", "copy"]),
  ).toMatchObject({ created: 0, unchanged: 4 });

  expect(await owner.output(["export", "-p", "lantern"])).toBe(before);
  const copies = await other.mcp.all("fact_list", {
    project: "copy",
    include_hidden: true,
  });
  const ids = copies.map(({ id }) => id);
  expect(ids.filter((id) => before.includes(id))).toEqual([]);
  expect(ids).toContain(copies.find(({ key }) => key === "ci").superseded_by);
  expect(
    await other.output(["facts", "history", "cache-ttl", "-p", "copy"]),
  ).toContain(`created by ada (imported by ${other.mcp.user})`);
});

test("two imports of one export at once lose nothing silently", async () => {
  const homes = [await terminal(server), await terminal(server)];
  const line = JSON.parse(readFileSync(FIXTURE, "utf8").split("\n")[1]);
  const records = Array.from({ length: 300 }, (_, n) => ({
    ...line,
    id: crypto.randomUUID(),
    key: `key-${n}`,
  }));

  await Promise.all(
    homes.map(async ({ mcp, project, facts }) => {
      const send = () =>
        mcp.api(`POST /projects/${project}/import`, { records });
      if ((await send()).status === 409) await send();
      expect(await facts()).toHaveLength(300);
    }),
  );
});

test("a truncated export fails, and the whole one then completes it", async () => {
  const { cwd, run, output, json } = await terminal(server);
  const lines = readFileSync(FIXTURE, "utf8").split("\n");
  writeFiles({ "cut.jsonl": lines.slice(0, 2).join("\n") }, cwd);

  expect(await run(["import", "cut.jsonl"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("The export is incomplete"),
  });
  expect(await output(["import", FIXTURE])).toBe(
    'Imported 3 facts from starlogz export into "lantern"; 1 already there.',
  );
  expect(
    (await json(["facts", "history", "cache-ttl", "-p", "lantern"])).revisions,
  ).toHaveLength(3);
});

test("exporting every project keeps two of one slug apart", async () => {
  const source = await terminal(server);
  const { org } = await newTeam(server, source.mcp);
  await source.output([
    "facts",
    "write",
    "Mine",
    "-p",
    `${source.mcp.user}/lantern`,
  ]);
  await source.output(["export", "-p", "*", "-o", "all.jsonl"]);
  const target = await terminal(server);
  await target.output(["import", join(source.cwd, "all.jsonl")]);

  expect(await target.facts(`${org}-lantern`)).toMatchObject([
    { content: "Team secret" },
  ]);
  expect(await target.facts(`${source.mcp.user}-lantern`)).toMatchObject([
    { content: "Mine" },
  ]);
});

test("CSV and Markdown hold the current facts as inert text, and CSV comes back whole", async () => {
  const { mcp, project, cwd, output, facts } = await terminal(server);
  const fact = {
    content: '=SUM(A1)\n```\n<img src="x">',
    key: "@<b>",
    tags: ["a,b", "-c"],
    refs: ["a;b.ts", "c.ts"],
    pinned: true,
  };
  await mcp.call("fact_write", { project, ...fact });
  await mcp.call("fact_write", {
    project,
    content: "Expired",
    expires_at: "2020-01-01",
  });
  await output(["export", "-o", "out.csv"]);
  await output(["export", "-o", "out.md"]);
  await output(["import", "out.csv", "-p", "copy"]);

  expect(readFileSync(join(cwd, "out.csv"), "utf8")).toContain(
    `\r\n"'=SUM(A1)`,
  );
  expect(await facts("copy")).toMatchObject([fact]);
  const html = marked.parse(readFileSync(join(cwd, "out.md"), "utf8"));
  expect(html).toContain("=SUM(A1)");
  expect(html).not.toMatch(/<img|<b>|Expired/);
});
