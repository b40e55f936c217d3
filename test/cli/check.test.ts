import { describe, expect, test } from "bun:test";
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { scratchDir } from "../support/cleanup.ts";
import { fileServer } from "../support/server.ts";
import { commitAll, git, terminal, writeFiles } from "../support/terminal.ts";

const server = await fileServer();
const code = (name, last = "") =>
  `${Array.from({ length: 20 }, (_, n) => `${name} ${n}\n`).join("")}${last}`;
const CITED = "src/jobs/retry.ts";
const edited = { [CITED]: code("retry", "changed\n") };

/** File times come from a clock that ticks every few milliseconds. */
const tick = () => Bun.sleep(15);

const WAYS = ["cli", "mcp", "mcp-with-commit"];

/** A repository, and for each way of writing a fact that cites `ref` and one that cites another file. */
async function repository(ref = CITED, files = {}, uncommitted = {}) {
  const home = await terminal(server);
  const { cwd, mcp, project } = home;
  writeFiles(
    {
      [CITED]: code("retry"),
      "src/jobs/old/queue.ts": code("queue"),
      "src/jobs/old/cron.ts": code("cron"),
      "other.ts": code("other"),
      ...files,
    },
    cwd,
  );
  git(cwd, "init", "-b", "main");
  const commit = commitAll(cwd);
  writeFiles(uncommitted, cwd);

  await home.output(["facts", "write", "A", "--key", "cli", `--ref=${ref}`]);
  const write = (key, path, rest) =>
    mcp.call("fact_write", {
      project,
      content: "A",
      key,
      refs: [path],
      ...rest,
    });
  await write("mcp", ref);
  await write("mcp-with-commit", ref, { commit });
  await write("bystander", "other.ts");
  await write("bystander-with-commit", "other.ts", { commit });
  await tick();

  /** Each stale fact's reason, as the server has it. */
  async function marks() {
    const facts = await mcp.all("fact_list", { project, stale: true });
    return Object.fromEntries(
      facts.map((fact) => [fact.key, fact.stale_reason]),
    );
  }
  return {
    ...home,
    write,
    marks,
    async check(PWD = cwd) {
      const report = await home.json(["check"], { PWD });
      const marked = await marks();
      expect(report.unchecked).toEqual([]);
      expect(report.stale).toHaveLength(Object.keys(marked).length);
      return marked;
    },
    clone(...options) {
      const copy = scratchDir();
      git(cwd, "clone", ...options, `file://${cwd}`, copy);
      return copy;
    },
  };
}

const all = (reason) => Object.fromEntries(WAYS.map((way) => [way, reason]));
const move = (cwd, from, to) => renameSync(join(cwd, from), join(cwd, to));

describe.each([
  ["uncommitted", () => {}],
  ["committed at once", commitAll],
])("a change that is %s", (_, settle) => {
  test("marks the facts that cite the file and no other, and verifying clears them for good", async () => {
    const { cwd, check, output, mcp, project } = await repository();
    writeFiles(edited, cwd);
    settle(cwd);
    expect(await check()).toEqual(all(`${CITED} changed`));

    await output(["facts", "verify", "cli"]);
    for (const [key, commit] of [
      ["mcp"],
      ["mcp-with-commit", git(cwd, "rev-parse", "HEAD")],
    ]) {
      const { id } = await mcp.call("fact_get", { project, key });
      expect(
        (await mcp.call("fact_verify", { id, still_true: true, commit })).stale,
      ).toBeUndefined();
    }
    expect(await check()).toEqual({});
    commitAll(cwd);
    expect(await check()).toEqual({});

    writeFiles({ [CITED]: code("retry", "again\n") }, cwd);
    expect(await check()).toEqual(all(`${CITED} changed`));
  });

  test("stops counting once it is reverted", async () => {
    const { cwd, check } = await repository();
    writeFiles(edited, cwd);
    settle(cwd);
    expect(await check()).not.toEqual({});

    writeFiles({ [CITED]: code("retry") }, cwd);
    settle(cwd);
    expect(await check()).toEqual({});
  });

  test("says so when it deletes the file", async () => {
    const { cwd, check } = await repository();
    rmSync(join(cwd, CITED));
    settle(cwd);
    expect(await check()).toEqual(all(`${CITED} was deleted`));
  });

  test("is seen when an older file is moved over the cited one", async () => {
    const { cwd, check } = await repository();
    move(cwd, "src/jobs/old/cron.ts", CITED);
    settle(cwd);
    expect(await check()).toEqual(all(`${CITED} changed`));
  });

  test("is seen deep in a cited directory", async () => {
    const { cwd, check } = await repository("src");
    rmSync(join(cwd, "src/jobs/old/cron.ts"));
    settle(cwd);
    expect(await check()).toEqual(all("src changed"));
  });
});

test("edits that the author had not committed yet are not a change", async () => {
  const { cwd, check, clone } = await repository(CITED, {}, edited);
  expect(await check()).toEqual({});
  commitAll(cwd);
  expect(await check(clone())).toEqual({});
});

test.each([
  ["git mv", CITED, "b.ts", (cwd) => git(cwd, "mv", CITED, "b.ts")],
  ["plain mv", CITED, "b.ts", (cwd) => move(cwd, CITED, "b.ts")],
  [
    "two commits and a plain mv",
    CITED,
    "d.ts",
    (cwd) => {
      for (const [from, to] of [
        [CITED, "b.ts"],
        ["b.ts", "c.ts"],
      ]) {
        move(cwd, from, to);
        commitAll(cwd);
      }
      move(cwd, "c.ts", "d.ts");
    },
  ],
  [
    "moving its directory",
    CITED,
    "lib/jobs/retry.ts",
    (cwd) => move(cwd, "src", "lib"),
  ],
  [
    "a commit, of a cited directory",
    "src/jobs",
    "src/tasks",
    (cwd) => {
      move(cwd, "src/jobs", "src/tasks");
      commitAll(cwd);
    },
  ],
])(
  "a rename by %s is followed, and only a later change makes it stale",
  async (_, ref, renamed, rename) => {
    const { cwd, check, facts } = await repository(ref);
    rename(cwd);

    expect(await check()).toEqual({});
    expect((await facts()).slice(0, 3)).toMatchObject(
      WAYS.map(() => ({ refs: [renamed] })),
    );
    commitAll(cwd);
    expect(await check()).toEqual({});

    writeFiles(
      { [renamed.endsWith(".ts") ? renamed : `${renamed}/retry.ts`]: "New" },
      cwd,
    );
    expect(await check()).toEqual(all(`${renamed} changed`));
  },
);

test("a fresh clone gives the same verdicts, also of a rename and a change in one commit", async () => {
  const { cwd, check, clone } = await repository();
  expect(await check(clone())).toEqual({});

  writeFiles(edited, cwd);
  move(cwd, CITED, "b.ts");
  commitAll(cwd);
  expect(await check(join(clone(), "src"))).toEqual(all("b.ts changed"));
});

test("a fact that was checked once survives the squashing of its commit", async () => {
  const { cwd, check, clone } = await repository();
  await check();
  git(cwd, "commit", "--amend", "-m", "Squashed");
  expect(await check(clone())).not.toContainAnyKeys(["cli", "mcp-with-commit"]);
});

test.each([
  "docs/a b [1]*.md",
  "-ünï 請求.ts",
  '"quoted".ts',
  "~$lock.ts",
  "__proto__",
])("the file name %p works", async (name) => {
  const { cwd, check } = await repository(name, { [name]: "One" });
  expect(await check()).toEqual({});
  writeFiles({ [name]: "Two" }, cwd);
  expect(await check()).toEqual(all(`${name} changed`));
});

test("a rename to a name that cannot be cited does not stop the check", async () => {
  const { cwd, check } = await repository();
  git(cwd, "mv", CITED, "line\nbreak.ts");
  expect(await check()).toEqual(all(`${CITED} was deleted`));
});

test("a shallow clone, a dry run and an unknown commit mark nothing, and --fail-on-stale sets the status", async () => {
  const { cwd, run, clone, marks, write } = await repository();
  expect((await run(["check", "--fail-on-stale"])).status).toBe(0);
  await write("foreign", CITED, { commit: "abcdef1234567" });
  writeFiles(edited, cwd);
  commitAll(cwd);

  expect(await run(["check"], { PWD: clone("--depth=1") })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("git fetch --unshallow"),
  });
  const dry = await run(["check", "--dry-run"]);
  expect(dry).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("3 stale; 1 more could not be checked"),
  });
  expect(dry.stdout).toContain(`[cli]: ${CITED} changed`);
  expect(dry.stdout).toContain(
    "[foreign]: this checkout lacks commit abcdef123456",
  );
  expect(await marks()).toEqual({});

  expect((await run(["check", "--fail-on-stale"])).status).toBe(1);
  expect(await marks()).toEqual(all(`${CITED} changed`));
});

test("a checkout that is behind a fact's commit does not judge it", async () => {
  const { cwd, json, write } = await repository();
  writeFiles(edited, cwd);
  await write("newer", CITED, { commit: commitAll(cwd) });
  git(cwd, "checkout", "HEAD~");

  expect(await json(["check"])).toMatchObject({
    stale: [],
    unchecked: [{ key: "newer", reason: expect.stringContaining("behind") }],
  });
});

test("the default project is the same in every clone and worktree, unless a file pins it", async () => {
  const { run } = await terminal(server);
  const top = writeFiles({ "Lantern API/src/a.ts": "a", ".starlogz": "outer" });
  const origin = join(top, "Lantern API");
  git(origin, "init", "-b", "main");
  commitAll(origin);
  git(top, "clone", origin, "copy");
  git(join(top, "copy"), "worktree", "add", "../tree");
  const projectIn = async (folder) => {
    const { stdout } = await run(["facts", "write", "A"], {
      PWD: join(top, folder),
      STARLOGZ_PROJECT: "",
    });
    return /in "(.*)"/.exec(stdout)?.[1];
  };

  for (const folder of ["Lantern API/src", "copy", "tree/src"])
    expect(await projectIn(folder)).toBe("lantern-api");
  git(origin, "remote", "add", "origin", "git@example.com:acme/Beacon.git");
  expect(await projectIn("tree")).toBe("beacon");
  writeFiles({ "tree/.starlogz": "\uFEFF# Ours\r\n pinned \r\n" }, top);
  expect(await projectIn("tree/src")).toBe("pinned");

  const nowhere = await run(["facts", "list"], { STARLOGZ_PROJECT: "" });
  expect(nowhere).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--project"),
  });
});
