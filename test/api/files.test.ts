import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { contents } from "../support/agent.ts";
import { installation, ROOT } from "../support/binary.ts";
import { scratchDir } from "../support/cleanup.ts";
import { json } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { newTeam, person } from "../support/team.ts";

const server = await fileServer();
const CSV = "content,tags\nFirst,a\nSecond,b\n";
const LIMIT = 10 * 1024 ** 2;

const as = ({ credential }) => ({ authorization: `Bearer ${credential}` });
const upload = (who, path, body, query = {}) =>
  json(
    fetch(
      `${server.url}/api${path}/import/file?${new URLSearchParams(query)}`,
      {
        method: "POST",
        headers: as(who),
        body,
      },
    ),
  );
const download = (who, path, format = "jsonl") =>
  fetch(`${server.url}/api${path}/export/file?format=${format}`, {
    headers: as(who),
  });
const stored = async ({ admin, projectPath }) =>
  contents(await admin.must(`GET ${projectPath}/facts`)).sort();

test("a dry run stores nothing, the import stores it, and a repeat adds nothing", async () => {
  const team = await newTeam(server);
  const send = async (query) =>
    (await upload(team.admin, team.projectPath, CSV, query)).body;

  expect(await send({ dry_run: true })).toMatchObject({
    dry_run: true,
    created: 2,
  });
  expect(await stored(team)).toEqual(["Team secret"]);
  expect(await send()).toMatchObject({ code: "ok", created: 2 });
  expect(await send()).toMatchObject({ created: 0, unchanged: 2 });
  expect(await stored(team)).toEqual(["First", "Second", "Team secret"]);
});

/** One fact, padded with blank lines to this size. */
function fileOf(size) {
  const file = Buffer.alloc(size, `${" ".repeat(9_999)}\n`);
  file.write('{"content":"Packed"}\n');
  return file;
}

test.each([
  ["plain", (file) => file],
  ["gzip", gzipSync],
  ["zip", (file) => zipSync({ "memories.jsonl": file })],
  ["gzip in a zip", (file) => zipSync({ "memories.jsonl.gz": gzipSync(file) })],
])("a file may hold 10 MiB and no more: %s", async (_, pack) => {
  const team = await newTeam(server);
  const send = (size) =>
    upload(team.admin, team.projectPath, pack(fileOf(size)));

  expect((await send(LIMIT + 1)).body).toMatchObject({
    http_status: 413,
    error: expect.stringContaining("10 MiB"),
  });
  expect(await stored(team)).toEqual(["Team secret"]);
  expect((await send(LIMIT)).body).toMatchObject({ created: 1 });
});

test.each([
  ["prose", "Neither a table nor notes"],
  ["binary", Buffer.alloc(64)],
  ["a cut gzip", gzipSync(CSV).subarray(0, 20)],
  [
    "a cut zip",
    zipSync({ "memories.jsonl": Buffer.from(CSV) }).subarray(0, 40),
  ],
  ["a zip of something else", zipSync({ "a.txt": Buffer.from(CSV) })],
])("a file that cannot be read is the caller's fault: %s", async (_, body) => {
  const { admin, projectPath } = await newTeam(server);

  expect((await upload(admin, projectPath, body)).status).toBe(400);
});

test("the name is never opened as a path or a database", async () => {
  const team = await newTeam(server);
  const folder = scratchDir();
  writeFileSync(join(folder, "notes.md"), "- On the server's disk\n");

  for (const name of [
    join(folder, "notes.md"),
    folder,
    server.database.url,
    "-",
  ]) {
    const { body } = await upload(team.admin, team.projectPath, "", { name });
    expect(body).toMatchObject({ success: true, created: 0 });
  }
  expect(await stored(team)).toEqual(["Team secret"]);
});

test("a download is what the command line exports", async () => {
  const { admin, project, projectPath } = await newTeam(server);
  const records = Array.from({ length: 450 }, (_, n) => ({
    content: `Größe, "${n}"`,
  }));
  await upload(
    admin,
    projectPath,
    records.map((one) => JSON.stringify(one)).join("\n"),
  );
  const terminal = await installation(
    { STARLOGZ_URL: server.url, STARLOGZ_TOKEN: admin.credential },
    [process.execPath, join(ROOT, "src/main.ts")],
  );

  for (const [format, ending] of [
    ["jsonl", "jsonl"],
    ["csv", "csv"],
    ["markdown", "md"],
  ]) {
    const response = await download(admin, projectPath, format);
    const { stdout } = await terminal.run([
      "export",
      "--project",
      project,
      "--format",
      format,
    ]);

    expect(response.headers.get("content-disposition")).toEndWith(
      `lantern.${ending}`,
    );
    expect(stdout).toContain("449");
    expect(await response.text()).toBe(stdout);
  }
});

test("an export goes into the project in the path, whichever it names", async () => {
  const [from, to] = [await newTeam(server), await newTeam(server)];
  await upload(from.admin, from.projectPath, CSV);
  const file = await (await download(from.admin, from.projectPath)).bytes();
  await to.admin.must("POST /projects", { name: "copy" });

  const { body } = await upload(to.admin, "/projects/copy", file);

  expect(body).toMatchObject({ created: 3, failed: 0, projects: ["copy"] });
  expect(await stored(to)).toEqual(["Team secret"]);
});

test("access is decided before the file is looked at or begun", async () => {
  const team = await newTeam(server);
  const keyWith = (scope) =>
    person(server, { user: team.admin.user, scopes: [scope] });
  const callers = [
    [await person(server), 404, 404],
    [await team.add("viewer"), 403, 200],
    [await keyWith("facts:read"), 403, 200],
    [await keyWith("databases:read"), 403, 403],
    [{ credential: "wrong" }, 401, 401],
  ];

  for (const [who, ofImport, ofExport] of callers) {
    for (const body of [CSV, "", "Unreadable"])
      expect((await upload(who, team.projectPath, body)).status).toBe(ofImport);
    expect((await download(who, team.projectPath)).status).toBe(ofExport);
  }
  expect(await stored(team)).toEqual(["Team secret"]);
});

test.each(["jsonl", "csv"])(
  "a %s download that fails is logged, and does not look whole",
  async (format) => {
    const { admin, projectPath } = await newTeam(server);
    server.logs.length = 0;

    await server.db.script("ALTER TABLE fact_revisions RENAME TO away");
    const looksWhole = await download(admin, projectPath, format)
      .then((response) => response.text().then(() => response.ok))
      .catch(() => false);
    await server.db.script("ALTER TABLE away RENAME TO fact_revisions");

    expect(looksWhole).toBe(false);
    expect(server.logs.join()).toContain("42P01");
  },
);

test("an export sets the language of an empty project only", async () => {
  const ada = await person(server);
  await ada.call("project_ensure", { slug: "source", language: "german" });
  await ada.call("project_ensure", { slug: "empty" });
  await ada.call("fact_write", { project: "used", content: "In English" });
  const file = await (await download(ada, "/projects/source")).text();

  for (const [slug, language] of [
    ["empty", "german"],
    ["used", "english"],
  ]) {
    await upload(ada, `/projects/${slug}`, file);
    expect(await ada.call("project_ensure", { slug })).toMatchObject({
      language,
    });
  }
});
