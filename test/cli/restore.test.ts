import { expect, test } from "bun:test";
import {
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { contents } from "../support/agent.ts";
import {
  everything,
  fileWith,
  inDatabase,
  linesOf,
  outside,
  rewritten,
} from "../support/backups.ts";
import { installation, ROOT } from "../support/binary.ts";
import { PGBOUNCER, pgBouncerFor } from "../support/pgbouncer.ts";
import { newDatabase } from "../support/postgres.ts";

/** Written by the first release with backups. Never make it again: add another. */
const FIXTURE = join(ROOT, "test/fixtures/backup-v1.jsonl.gz");
const bytes = readFileSync(FIXTURE);
const lines = linesOf(FIXTURE);
const zipped = (some) => fileWith(gzipSync(`${some.join("\n")}\n`));
const edited = (from, to) =>
  rewritten(FIXTURE, (text) => text.replace(from, to));

test("a backup in the first format restores, with its history and search", async () => {
  const home = await outside();

  const said = await home.output(["restore", FIXTURE]);

  expect(said).toStartWith("Restored 1 user, 1 project and 2 facts as of ");
  await using server = await home.serve();
  const ada = server.agent(
    await home.output(["apikey", "create", "--user", "ada"]),
  );
  const found = await ada.call("fact_search", {
    project: "lantern",
    query: "staging",
  });
  expect(contents(found)).toEqual(["Staging listens on 7102"]);
  const { revisions } = await ada.call("fact_history", {
    id: found.facts[0].id,
  });
  expect(revisions).toHaveLength(2);
});

test.each([
  ["a missing file", () => "absent", "no such file"],
  ["a folder", () => ROOT, "not a regular file"],
  ["an empty file", () => fileWith(""), "it is empty"],
  [
    "an export",
    () => join(ROOT, "test/fixtures/export-v1.jsonl"),
    "not a starlogz backup",
  ],
  ["another gzip file", () => zipped(["hello"]), "not a starlogz backup"],
  [
    "half a file",
    () => fileWith(bytes.subarray(0, bytes.length / 2)),
    "cut short",
  ],
  [
    "a file without its last byte",
    () => fileWith(bytes.subarray(0, -1)),
    "cut short",
  ],
  ["a file without its trailer", () => zipped(lines.slice(0, -1)), "cut short"],
  [
    "a flipped bit",
    () => fileWith(bytes.map((byte, n) => (n === 1500 ? byte ^ 1 : byte))),
    "damaged",
  ],
  [
    "an edited row",
    () => zipped(lines.map((line) => line.replace("7102", "7103"))),
    "checksum",
  ],
  ["a missing row", () => edited(/^\[.*\n/m, ""), "row counts"],
  [
    "two backups in one file",
    () => fileWith(Buffer.concat([bytes, bytes])),
    "more after",
  ],
  [
    "a newer format",
    () => edited('"version":1', '"version":2'),
    "newer format",
  ],
  [
    "another build's schema",
    () => edited(/"sha256":"./, '"sha256":"x'),
    "0001_core differs",
  ],
  [
    "a key with another name",
    () => edited('"keys":{}', '"keys":{"../x":"y"}'),
    "header is damaged",
  ],
])(
  "%s is refused in one line, and nothing is made",
  async (_, file, reason) => {
    const home = await installation();

    const { status, stderr } = await home.run(["restore", file()]);

    expect(status).toBe(1);
    expect(stderr).toMatch(
      /^error: Cannot restore .* Nothing was changed\.\n$/,
    );
    expect(stderr).toContain(reason);
    expect(existsSync(home.dataDir)).toBe(false);
  },
);

test("users are replaced only on request, after a backup that brings them back", async () => {
  const home = await outside();
  await home.output(["token", "--user", "grace"]);
  await inDatabase(home, (db) =>
    db.script("CREATE TABLE theirs AS SELECT 7 AS n"),
  );
  const before = await inDatabase(home, everything);
  const keyPath = join(home.dataDir, "signing-key.jwk");
  const key = readFileSync(keyPath, "utf8");
  const withKey = edited('"keys":{}', '"keys":{"signing-key.jwk":"other"}');

  const refused = await home.run(["restore", withKey]);
  expect(refused.status).toBe(1);
  expect(refused.stderr).toContain("Add --replace");
  expect(readdirSync(home.dataDir)).toEqual(["signing-key.jwk"]);

  const { stderr } = await home.run(["restore", withKey, "--replace"]);
  expect(await home.output(["user", "list"])).not.toContain("grace");
  expect(readFileSync(keyPath, "utf8")).toBe("other");
  expect(readFileSync(/is now (\S+)/.exec(stderr)[1], "utf8")).toBe(key);

  await home.output(["restore", /saved in (\S+)/.exec(stderr)[1], "--replace"]);
  expect(await inDatabase(home, everything)).toEqual(before);
  expect(readFileSync(keyPath, "utf8")).toBe(key);
  expect((await home.run(["backup"])).stderr).toContain(
    "did not make: theirs.",
  );
});

test("a restore that fails after loading every row changes nothing", async () => {
  const home = await outside();
  await home.output(["token", "--user", "grace"]);
  const before = await inDatabase(home, everything);
  const orphaned = edited(/("table":"users".*\n\[")[\da-f]{8}/, "$1ffffffff");

  const { status, stderr } = await home.run(["restore", orphaned, "--replace"]);

  expect(status).toBe(1);
  expect(stderr).toMatch(/foreign key.*Nothing was changed/);
  expect(await inDatabase(home, everything)).toEqual(before);
});

test("an idle server stops a restore until it is stopped itself", async () => {
  const home = await outside();
  const server = await home.serve();

  const { status, stderr } = await home.run(["restore", FIXTURE, "--replace"]);
  await server.stop();

  expect(status).toBe(1);
  expect(stderr).toContain("Stop every server");
  expect(await home.output(["restore", FIXTURE])).toStartWith("Restored");
});

test.skipIf(!PGBOUNCER)(
  "backup and restore work through PgBouncer in transaction mode",
  async () => {
    await using bouncer = await pgBouncerFor(await newDatabase(), true);
    const home = await installation({ DATABASE_URL: bouncer.url });

    await home.output(["restore", FIXTURE]);
    const file = await home.output(["backup"]);
    await home.output(["restore", file, "--replace"]);

    expect(await home.output(["restore", "--check", file])).toContain(
      "2 facts",
    );
  },
);

test("keys and folders that a command makes belong to the data directory's owner", async () => {
  const home = await outside();
  const owner = process.getuid() || 65_534;
  mkdirSync(home.dataDir);
  chownSync(home.dataDir, owner, process.getgid());

  const expectOwned = () => {
    for (const name of readdirSync(home.dataDir))
      expect([name, statSync(join(home.dataDir, name)).uid]).toEqual([
        name,
        owner,
      ]);
  };
  await home.output(["token", "--user", "ada"]);
  const file = await home.output(["backup"]);
  expectOwned();
  await home.output(["jwk", "rotate"]);
  expectOwned();
  await home.output(["restore", file, "--replace"]);
  expectOwned();
});
