import { describe, expect, test } from "bun:test";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { contents } from "../support/agent.ts";
import {
  everything,
  inDatabase,
  linesOf,
  outside,
} from "../support/backups.ts";
import { binary, installation } from "../support/binary.ts";
import { githubStandIn } from "../support/github.ts";
import { POSTGRES_15, postgres15 } from "../support/postgres-15.ts";
import { times, until } from "../support/wait.ts";

const NEW_KEY = ["apikey", "create", "--user", "ada"];

test("a backup taken under concurrent writes restores to a consistent, complete store", async () => {
  const source = await installation();
  const server = await source.serve();
  const key = await source.output(NEW_KEY);
  const token = await source.output(["token", "--user", "ada"]);
  const ada = server.agent(key);
  await ada.call("project_ensure", { slug: "p" });

  const acknowledged = [];
  let isWriting = true;
  const writers = times(4, async (writer) => {
    for (let n = 0; isWriting; n++) {
      const word = `w${writer}x${n}`;
      const fact = {
        project: "p",
        key: `k${writer}-${n >> 1}`,
        content: `Says ${word}`,
      };
      acknowledged.push({ ...fact, ...(await ada.call("fact_write", fact)) });
    }
  });
  await until(() => acknowledged.length >= 40);
  const before = [...acknowledged];
  const file = await source.output(["backup"]);
  expect(acknowledged.length).toBeGreaterThan(before.length);
  isWriting = false;
  await writers;
  await server.stop();

  const target = await outside({ HTTP_LISTEN_ADDR: new URL(server.url).host });
  await target.output(["restore", file]);
  await using moved = await target.serve();
  const reader = moved.agent(token);

  for (const { id, revision, content } of before) {
    const { revisions } = await reader.call("fact_history", { id });
    expect(revisions.find((r) => r.revision === revision).content).toBe(
      content,
    );
    const query = revisions[0].content.split(" ")[1];
    const { facts } = await reader.call("fact_search", { project: "p", query });
    expect(facts.map((fact) => fact.id)).toContain(id);
  }
  const [totals] = await inDatabase(
    target,
    (db) => db.query`
    SELECT (SELECT sum(revision) FROM facts) = (SELECT count(*) FROM fact_revisions) AS revisions,
           (SELECT count(*) FROM facts) = ALL (SELECT documents FROM search_indexes) AS indexed,
           (SELECT sum(length(lexemes)) FROM search_documents)
             = (SELECT count(*) FROM search_postings) AS postings`,
  );
  expect(totals).toEqual({ revisions: true, indexed: true, postings: true });

  // A new project takes the next value of a sequence.
  await moved.agent(key).call("fact_write", { project: "q", content: "Moved" });
  const found = await reader.call("fact_search", {
    project: "q",
    query: "moved",
  });
  expect(contents(found)).toEqual(["Moved"]);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(file).toStartWith(join(source.dataDir, "backups/starlogz-"));
});

test.skipIf(!POSTGRES_15)(
  "embedded moves to PostgreSQL 15 and back with every table, vector and key the same",
  async () => {
    const github = githubStandIn();
    const first = await installation({
      ...github.settings,
      TOKEN_ENCRYPTION_KEY: "",
    });
    const server = await first.serve();
    await github.signIn(server.url, github.account());
    await server.agent(await first.output(NEW_KEY)).call("fact_write", {
      project: "p",
      content: 'Gebühren \\ "jährlich"\n🎉 [[other]]',
      tags: ["a", "null"],
      refs: ["src/a b.ts"],
    });
    await server.stop();
    await github.stop();
    const original = await inDatabase(first, async (db) => {
      await db.script(
        `UPDATE search_vectors SET model = 'm', vector = '{0.1,-1e-40}', signs = '10'`,
      );
      return everything(db);
    });

    const { url } = (await postgres15()).newDatabase();
    const second = await installation({ DATABASE_URL: url });
    const there = await second.output([
      "restore",
      await first.output(["backup"]),
    ]);
    expect(there).toContain("into PostgreSQL 15");
    expect(await inDatabase(second, everything)).toEqual(original);

    // As the error for a directory of another major version says to.
    const third = await installation();
    mkdirSync(join(third.dataDir, "postgres/data"), { recursive: true });
    writeFileSync(join(third.dataDir, "postgres/data/PG_VERSION"), "15\n");
    const file = await second.output(["backup"]);
    const { stderr } = await third.run(["restore", file]);
    renameSync(/move (\S+) elsewhere/.exec(stderr)[1], join(third.cwd, "old"));
    await third.output(["restore", file]);

    expect(await inDatabase(third, everything)).toEqual(original);
    expect(original.tables.grants).not.toBe("");
    for (const name of ["signing-key.jwk", "token-encryption.key"]) {
      const path = join(third.dataDir, name);
      expect(readFileSync(path)).toEqual(
        readFileSync(join(first.dataDir, name)),
      );
      expect(statSync(path).mode & 0o777).toBe(0o600);
    }
  },
);

describe("backup", () => {
  test("writes to standard output, and leaves keys out on request", async () => {
    const home = await outside();
    await home.output(["token", "--user", "ada"]);
    const file = join(home.cwd, "piped.gz");

    await Bun.$`${await binary()} backup - --no-keys > ${file}`
      .env(home.env)
      .quiet();

    expect(await home.output(["restore", "--check", file])).toContain(
      "whole: 1 user,",
    );
    expect(JSON.parse(linesOf(file)[0]).keys).toEqual({});
  });

  test("never overwrites, and leaves nothing behind when it fails", async () => {
    const home = await outside();
    await home.output(NEW_KEY);
    writeFileSync(join(home.cwd, "taken"), "mine");

    const taken = await home.run(["backup", "taken"]);
    const nowhere = await home.run(["backup", "no/such"]);
    await inDatabase(home, (db) =>
      db.script("GRANT SELECT ON starlogz_migrations, account_links TO reader"),
    );
    const halfway = await home.run(["backup", "half"], {
      DATABASE_URL: home.database.readerUrl,
    });

    expect(taken.stderr).toMatch(/^error: taken exists.*\n$/);
    expect(nowhere.stderr).toBe(
      "error: Cannot write no/such: no such file or directory.\n",
    );
    expect(halfway.stderr).toMatch(/^error: .*permission denied.*\n$/);
    expect([taken, nowhere, halfway].map(({ status }) => status)).toEqual([
      1, 1, 1,
    ]);
    expect(readdirSync(home.cwd)).toEqual(["taken"]);
    expect(readFileSync(join(home.cwd, "taken"), "utf8")).toBe("mine");
  });

  test("does not create a database in order to back it up", async () => {
    for (const home of [await installation(), await outside()]) {
      const { status, stderr } = await home.run(["backup", "file"]);

      expect(status).toBe(1);
      expect(stderr).toContain("nothing to back up");
      expect(existsSync(home.dataDir)).toBe(false);
    }
  });
});
