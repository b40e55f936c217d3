import { expect, test } from "bun:test";
import { join } from "node:path";
import { gzipSync, zipSync } from "fflate";
import { ROOT } from "../support/binary.ts";
import { newDatabase } from "../support/postgres.ts";
import { connectOver, SDK_CLIENTS } from "../support/sdk-clients.ts";
import { fileServer } from "../support/server.ts";
import { terminal, writeFiles } from "../support/terminal.ts";

const server = await fileServer();
const jsonLines = (...rows) =>
  rows.map((row) => `${JSON.stringify(row)}\n`).join("");

/** Imports as a dry run, for real and again. Returns the real run's report. */
async function importThrice({ json, mcp }, source) {
  const dry = await json(["import", source, "--dry-run"]);
  expect((await mcp.call("project_list")).projects).toEqual([]);
  const real = await json(["import", source]);
  const again = await json(["import", source]);

  expect(dry).toEqual({ ...real, dry_run: true });
  expect(again).toEqual({
    ...real,
    created: 0,
    updated: 0,
    unchanged: real.created + real.updated + real.unchanged,
  });
  return real;
}

async function imported(files, source = Object.keys(files)[0]) {
  const home = await terminal(server);
  writeFiles(files, home.cwd);
  const report = await importThrice(home, source);
  return { ...home, report, stored: await home.facts() };
}

test("what a real server-memory process wrote becomes linked facts", async () => {
  const home = await terminal(server);
  const [sdk] = SDK_CLIENTS;
  await using memory = await connectOver(
    sdk,
    new sdk.StdioTransport({
      command: process.execPath,
      args: [
        join(
          ROOT,
          "node_modules/@modelcontextprotocol/server-memory/dist/index.js",
        ),
      ],
      env: { MEMORY_FILE_PATH: join(home.cwd, "memory.json") },
      stderr: "ignore",
    }),
  );
  await memory.call("create_entities", {
    entities: [
      {
        name: "Worker",
        entityType: "Service",
        observations: ["Renders invoices", "Runs\nnightly"],
      },
      { name: "Redis", entityType: "store", observations: [] },
    ],
  });
  await memory.call("create_relations", {
    relations: [{ from: "Worker", to: "Redis", relationType: "reads" }],
  });

  expect(await importThrice(home, "memory.json")).toMatchObject({
    format: "server-memory",
    failed: 0,
  });
  expect(await home.facts()).toMatchObject([
    {
      key: "Worker",
      content: "Worker (Service): Renders invoices",
      tags: ["service"],
    },
    { content: "[[Worker]]: Runs\nnightly" },
    { key: "Redis", content: "Redis (store)" },
    { content: "[[Worker]] reads [[Redis]]" },
  ]);
  expect((await home.json(["facts", "get", "Worker"])).backlinks).toHaveLength(
    2,
  );
});

test("one bad row is reported by its line, and the rest are stored", async () => {
  const { stored, run } = await imported({
    "memory.jsonl": jsonLines(
      { type: "entity", name: "A", observations: [] },
      { type: "entity", observations: ["Nameless"] },
      { type: "relation", from: "A", to: "Nobody", relationType: "knows" },
    ),
  });

  expect(stored).toMatchObject([
    { key: "A" },
    { content: "[[A]] knows [[Nobody]]" },
  ]);
  expect(await run(["import", "memory.jsonl"])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("2 already there"),
    stderr: expect.stringMatching(/^line 2: The entity has no name/),
  });
});

test.each([0, 2])(
  "mem0's memories keep their times, people and metadata (indent %i)",
  async (indent) => {
    const results = [
      {
        id: "1",
        memory: "Likes tea",
        user_id: "ada",
        metadata: { topic: "food" },
        created_at: "2024-07-20T01:30:36.275141-07:00",
        updated_at: null,
      },
      { id: "2", memory: "Uses vim", metadata: null },
    ];
    const { report, stored } = await imported({
      "mem0.json": JSON.stringify({ count: 2, results }, null, indent),
    });

    expect(report.format).toBe("mem0");
    expect(stored).toMatchObject([
      {
        content: "Likes tea",
        tags: ["user:ada", "topic:food"],
        created_at: "2024-07-20T08:30:36.275Z",
      },
      { content: "Uses vim", tags: [] },
    ]);
  },
);

test("OpenMemory's zip is read without its deleted rows", async () => {
  const rows = jsonLines(
    {
      id: "1",
      content: "Kept",
      state: "active",
      categories: ["Work"],
      created_at: "2025-01-02T03:04:05",
    },
    { id: "2", content: "Gone", state: "deleted", categories: [] },
    { id: "3", content: "Old", state: "archived", categories: [] },
  );
  const { report, stored } = await imported({
    "export.zip": zipSync({
      "memories.json": Buffer.from("{}"),
      "memories.jsonl.gz": gzipSync(Buffer.from(rows)),
    }),
  });

  expect(report).toMatchObject({ format: "OpenMemory", skipped: 1 });
  expect(stored).toMatchObject([
    { content: "Kept", tags: ["work"], created_at: "2025-01-02T03:04:05.000Z" },
    { content: "Old", tags: ["archived"] },
  ]);
});

test("basic-memory's notes become keyed facts, with observations that link to them", async () => {
  const { report, stored } = await imported(
    {
      "notes/a/coffee.md":
        "---\ntitle: Coffee\ntags: drinks, daily\npermalink: a/brew\n---\n# Coffee\n\n- [method] Pour slowly #brewing\n- [ ] Buy filters\n- [x] Grind\n- pairs_with [[tea]]\n",
      "notes/b/other.md":
        "---\ntitle: Tea\ntags: [drinks]\n---\nWeaker than [[a/brew]].\n",
      "notes/tea.md": "A second note of that name.\n",
    },
    "notes",
  );

  expect(report).toMatchObject({ format: "basic-memory", updated: 0 });
  expect(stored).toMatchObject([
    {
      key: "Coffee",
      content:
        "# Coffee\n\n- [ ] Buy filters\n- [x] Grind\n- pairs_with [[Tea]]",
      tags: ["drinks", "daily"],
    },
    {
      content: "[[Coffee]]: Pour slowly #brewing",
      tags: ["method", "brewing", "drinks", "daily"],
    },
    {
      key: "Tea",
      content: "# Tea\n\nWeaker than [[Coffee]].",
      tags: ["drinks"],
    },
    { key: "tea.md" },
  ]);
});

test("agent notes become a fact for each bullet or paragraph, with headings and whole code", async () => {
  const fence = "```sh\n# not a heading\n\n- not a bullet\n```";
  const { report, stored } = await imported(
    {
      "CLAUDE.md": `# Lantern\n\nBills people.\n\n## Tests\n\nRun them:\n\n${fence}\n\nNever:\n\n- mock the database\n  - not even once\n- sleep\n`,
      ".cursor/rules/style.mdc":
        "---\ndescription: Style\nglobs: *.ts\n---\n- Use tabs\n",
      "node_modules/x/README.md": "Not ours",
    },
    ".",
  );

  expect(report.format).toBe("agent notes");
  expect(stored.map(({ content }) => content)).toEqual([
    "Style: Use tabs",
    "Lantern: Bills people.",
    `Lantern > Tests: Run them:\n\n${fence}`,
    "Lantern > Tests: Never: mock the database\n- not even once",
    "Lantern > Tests: Never: sleep",
  ]);
});

test.each([
  [
    "facts.csv",
    'content,key,tags\nOld,ttl,\n"Lasts 60, at most",ttl,"db, ops"\n,empty,\nPlain,,\nPlain,,\n',
    "line 4",
  ],
  [
    "facts.jsonl",
    jsonLines(
      { content: "Old", key: "ttl" },
      { content: "Lasts 60, at most", key: "ttl", tags: ["db", "ops"] },
      { key: "empty" },
      { content: "Plain" },
      { content: "Plain" },
    ),
    "line 3",
  ],
])(
  "in %s a repeated key is an update and a repeated text is stored once",
  async (name, text, badLine) => {
    const { report, stored } = await imported({ [name]: text });

    expect(report).toMatchObject({
      created: 2,
      updated: 1,
      unchanged: 1,
      problems: [{ at: badLine }],
    });
    expect(stored).toMatchObject([
      {
        key: "ttl",
        content: "Lasts 60, at most",
        tags: ["db", "ops"],
        revision: 2,
      },
      { content: "Plain" },
    ]);
  },
);

test("a second run does not overwrite what was edited in between", async () => {
  const { output, facts } = await imported({
    "facts.csv": "key,content\nttl,30\n",
  });
  await output(["facts", "update", "ttl", "60"]);
  await output(["import", "facts.csv"]);

  expect(await facts()).toMatchObject([{ content: "60" }]);
});

test("input larger than a request comes through standard input, and oversized rows are reported", async () => {
  const { run, facts } = await terminal(server);
  const rows = Array.from({ length: 30 }, (_, n) => ({
    content: `${n} ${"long ".repeat(12_000)}`,
  }));
  const text = jsonLines(
    { content: "x".repeat(70_000) },
    { content: "x".repeat(2e6) },
    ...rows,
  );

  const { stderr } = await run(
    ["import", "-"],
    {},
    gzipSync(Buffer.from(text)),
  );

  expect(
    stderr.match(/^line \d+(?=: content: over the limit)/gm).sort(),
  ).toEqual(["line 1", "line 2"]);
  expect(await facts()).toHaveLength(30);
});

test.each([
  ["facts", "owner_id"],
  ["insights", "org_id"],
])(
  "the Go original's table %s is read with a read-only role",
  async (table, owner) => {
    const original = await newDatabase();
    const db = original.open();
    const id = (n) => `'00000000-0000-0000-0000-00000000000${n}'::uuid`;
    await db.script(`
    CREATE TABLE users (id uuid, github_id bigint, email text, login text);
    CREATE TABLE projects (id uuid, slug text, name text, ${owner} uuid);
    CREATE TABLE ${table} (id uuid DEFAULT gen_random_uuid(), project_id uuid, key text, content text, tags text[],
      source_type text, created_by uuid, created_at timestamptz, updated_at timestamptz, deleted_at timestamptz);
    INSERT INTO users VALUES (${id(1)}, 1, 'grace@example.com', 'grace');
    INSERT INTO projects VALUES (${id(1)}, 'Lantern', 'Lantern', ${id(1)}), (${id(2)}, 'lantern', 'Theirs', ${id(2)});
    INSERT INTO ${table} VALUES
      (${id(1)}, ${id(1)}, 'ttl', 'Lasts 30s', '{db}', 'human', ${id(1)}, '2025-01-01Z', '2025-02-01Z', NULL),
      (${id(2)}, ${id(1)}, NULL, 'Gone', '{}', 'agent', ${id(1)}, now(), now(), now());
    INSERT INTO ${table} (project_id, content) SELECT ${id(2)}, 'Fact ' || n FROM generate_series(1, 510) n;
    GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader`);
    await db.close();
    const home = await terminal(server);

    expect(await importThrice(home, original.readerUrl)).toMatchObject({
      created: 511,
      skipped: 1,
      failed: 0,
    });
    expect(await home.facts("lantern-2")).toHaveLength(510);
    expect(await home.facts("lantern")).toMatchObject([
      {
        key: "ttl",
        content: "Lasts 30s",
        tags: ["db"],
        author: "grace",
        imported_by: home.mcp.user,
        source_type: "human",
        created_at: "2025-01-01T00:00:00.000Z",
        updated_at: "2025-02-01T00:00:00.000Z",
      },
    ]);
  },
);

test.each([
  ["people.csv", "name,age\nAda,36\n", 'a "content" column'],
  ["cut.json", '{"results": [{"memory": "A"', "not valid JSON"],
  [
    "cut.jsonl.gz",
    gzipSync(Buffer.from(jsonLines({ content: "A" }))).slice(0, 15),
    "cut.jsonl.gz is damaged",
  ],
  [
    "cut.zip",
    zipSync({ a: Buffer.from("a") }).slice(0, 20),
    "cut.zip is damaged",
  ],
  ["next.jsonl", jsonLines({ type: "starlogz-export", version: 2 }), "upgrade"],
])("%s is refused with the cause", async (name, content, cause) => {
  const { run, cwd } = await terminal(server);
  writeFiles({ [name]: content }, cwd);

  expect(await run(["import", name])).toEqual({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining(cause),
  });
});
