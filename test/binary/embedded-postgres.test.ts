import { expect, test } from "bun:test";
import { chmodSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { contents } from "../support/agent.ts";
import { installation, pidFile, postgresPid } from "../support/binary.ts";
import { scratchDir } from "../support/cleanup.ts";
import { times, until } from "../support/wait.ts";

const CREATE_KEY = ["apikey", "create", "--user", "ada"];
const project = "lantern";

/** Eight writers that run until a write fails. */
function keepWriting(ada) {
  const acknowledged = [];
  const done = times(8, async (writer) => {
    for (let n = 0; n < 5_000; n++) {
      const content = `fact ${n} of writer ${writer}`;
      const saved = await ada
        .call("fact_write", { project, content })
        .catch(() => {});
      if (!saved) return;
      acknowledged.push(content);
    }
  });
  return { acknowledged, done };
}

test.each([
  { killed: "the server", alsoPostgres: false },
  { killed: "the server and PostgreSQL", alsoPostgres: true },
])(
  "kill -9 of $killed loses no acknowledged write",
  async ({ alsoPostgres }) => {
    const home = await installation();
    await using server = await home.serve();
    const key = await home.output(CREATE_KEY);
    const { acknowledged, done } = keepWriting(server.agent(key));

    await until(() => acknowledged.length >= 200);
    const stopped = server.stop("SIGKILL");
    if (alsoPostgres) process.kill(postgresPid(home), "SIGKILL");
    await Promise.all([stopped, done]);

    await using again = await home.serve();
    const ada = again.agent(key);
    const facts = await ada.all("fact_list", { project, limit: 200 });
    expect(contents({ facts })).toEqual(expect.arrayContaining(acknowledged));
    const last = acknowledged.at(-1);
    const found = await ada.call("fact_search", {
      project,
      query: last,
      limit: 100,
    });
    expect(contents(found)).toContain(last);

    await again.stop();
    expect(existsSync(pidFile(home))).toBe(false);
  },
);

test("a PostgreSQL that dies is restarted under a running server", async () => {
  const home = await installation();
  await using server = await home.serve();
  const ada = server.agent(await home.output(CREATE_KEY));
  await ada.call("fact_write", { project, content: "before" });

  process.kill(postgresPid(home), "SIGKILL");
  await until(() => server.output.stderr.includes("PostgreSQL is back"));

  await ada.call("fact_write", { project, content: "after" });
  expect(contents(await ada.call("fact_list", { project }))).toEqual([
    "after",
    "before",
  ]);
  expect((await home.run(["http"])).stderr).toContain(
    "Another starlogz server",
  );
});

test("SIGTERM finishes the writes under way and stops PostgreSQL", async () => {
  const home = await installation();
  await using server = await home.serve();
  const key = await home.output(CREATE_KEY);
  const { acknowledged, done } = keepWriting(server.agent(key));

  await until(() => acknowledged.length >= 50);
  const [{ status, stderr }] = await Promise.all([server.stop(), done]);

  expect(status).toBe(0);
  expect(stderr).not.toMatch(/"level":"(warn|error)"/);
  expect(existsSync(pidFile(home))).toBe(false);
  await using again = await home.serve();
  const facts = await again.agent(key).all("fact_list", { project });
  expect(contents({ facts }).sort()).toEqual(acknowledged.sort());
});

test("a second server on the same directory is refused, and the first goes on", async () => {
  const home = await installation();
  await using server = await home.serve();

  const second = await home.run(["http"]);

  expect(second).toMatchObject({ status: 1, stdout: "" });
  expect(second.stderr).toMatch(
    /^error: Another starlogz server is using .*\n$/,
  );
  expect((await fetch(`${server.url}/health`)).status).toBe(200);
});

test("commands that race on a new directory all work, and leave nothing running", async () => {
  const home = await installation();

  const keys = await times(4, () => home.output(CREATE_KEY));

  expect(existsSync(pidFile(home))).toBe(false);
  await using server = await home.serve();
  const callers = await Promise.all(
    keys.map((key) => server.agent(key).call("whoami")),
  );
  expect(new Set(callers.map((caller) => caller.user_id)).size).toBe(1);
});

test("a long path with spaces, a comma and an apostrophe works", async () => {
  const DATA_DIR = join(scratchDir(), `my data, ${"deep/".repeat(25)}it's`);
  const home = await installation({ DATA_DIR });

  await using server = await home.serve();

  const ada = server.agent(await home.output(CREATE_KEY));
  expect(await ada.call("whoami")).toMatchObject({ name: "ada" });
});

test("a copy of a running directory is served from the copy, not the original", async () => {
  const home = await installation();
  await using server = await home.serve();
  const key = await home.output(CREATE_KEY);
  const copy = await installation();
  await Bun.$`cp -a ${home.dataDir} ${copy.dataDir}`;

  await using other = await copy.serve();
  await other
    .agent(key)
    .call("fact_write", { project, content: "in the copy" });

  expect(await server.agent(key).call("project_list")).toEqual({
    projects: [],
  });
});

test("a directory of another major version is never opened", async () => {
  const home = await installation();
  mkdirSync(join(home.dataDir, "postgres/data"), { recursive: true });
  writeFileSync(join(home.dataDir, "postgres/data/PG_VERSION"), "17\n");

  const { status, stderr } = await home.run(["http"]);

  expect(status).toBe(1);
  expect(stderr).toMatch(
    /made by PostgreSQL 17, and this starlogz-server carries 18/,
  );
});

test("a directory that PostgreSQL cannot reach is named in one line", async () => {
  const closed = scratchDir();
  const home = await installation({ DATA_DIR: join(closed, "data") });
  chmodSync(closed, process.getuid() === 0 ? 0o700 : 0o500);

  const { status, stderr } = await home.run(["migrate"]);

  expect(status).toBe(1);
  expect(stderr).toMatch(/^error: .*(cannot enter|permission denied).*\n$/);
  expect(stderr).toContain(closed);
});

test("a path that a shell would interpret is refused", async () => {
  const home = await installation({ DATA_DIR: join(scratchDir(), "$HOME") });

  const { status, stderr } = await home.run(["migrate"]);

  expect(status).toBe(1);
  expect(stderr).toContain('a path with "$" in it');
});
