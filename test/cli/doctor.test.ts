import { afterAll, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { judgeSpace } from "../../src/cli/admin/checks/data-dir.ts";
import { judgeSkew } from "../../src/cli/admin/checks/database.ts";
import { judgeScheme } from "../../src/cli/admin/checks/public-url.ts";
import { countApplied, migrate } from "../../src/platform/migrate.ts";
import { MIGRATIONS } from "../../src/platform/migration-files.ts";
import { createSite } from "../../src/platform/site.ts";
import {
  everything,
  fileWith,
  inDatabase,
  outside,
} from "../support/backups.ts";
import { installation } from "../support/binary.ts";
import { githubStandIn } from "../support/github.ts";
import { freePort } from "../support/postgres-15.ts";
import { fileServer } from "../support/server.ts";

const github = githubStandIn();
afterAll(github.stop);
const server = await fileServer({
  ...github.settings,
  TOKEN_ENCRYPTION_KEY: "",
});
await github.signIn(server.url, github.account());
const home = await installation(server.variables);
const keyPath = join(home.dataDir, "signing-key.jwk");
const nowhere = () => `http://127.0.0.1:${freePort()}`;

/** The checks that did not pass, as `{ name: "fail: message" }`. */
async function complaints(env = {}, args = [], where = home) {
  const { status, stdout } = await where.run(
    ["doctor", "--json", ...args],
    env,
  );
  const { ok, checks } = JSON.parse(stdout);
  expect(ok).toBe(checks.every((check) => check.status !== "fail"));
  expect(status).toBe(ok ? 0 : 1);
  return Object.fromEntries(
    checks
      .filter(({ status, check }) => status !== "ok" && check !== "free-space")
      .map(({ check, status, message }) => [check, `${status}: ${message}`]),
  );
}

test("a healthy installation gets a line for each check, with no secret and no change", async () => {
  const before = await everything(server.db);

  const output = await home.output(["doctor"]);

  expect(
    output
      .split("\n")
      .map((line) => line.split(/ +/)[1])
      .join(" "),
  ).toBe(
    "settings data-dir free-space database migrations writable durability clock signing-key encryption-key https public-url installation discovery mcp",
  );
  expect(await complaints()).toEqual({});
  expect(output).toContain("opens the stored GitHub tokens");
  expect(output).not.toContain(JSON.parse(readFileSync(keyPath, "utf8")).d);
  expect(await everything(server.db)).toEqual(before);
});

test("it makes no directory, key or database", async () => {
  const fresh = await installation({ SERVER_URL: nowhere() });

  expect(await complaints({}, [], fresh)).toEqual({
    "data-dir": expect.stringMatching(/^warn: .*does not exist/),
    database: expect.stringMatching(/^warn: There is none/),
    "signing-key": expect.stringMatching(/^warn: There is no/),
    "public-url": expect.stringMatching(/^fail: Cannot reach/),
  });
  expect(existsSync(fresh.dataDir)).toBe(false);
});

test.each([
  ["settings", { LOG_LEVEL: "loud" }, /LOG_LEVEL cannot be/],
  ["data-dir", { DATA_DIR: keyPath }, /not a directory/],
  [
    "database",
    {
      DATABASE_URL: `postgres://u:hunter2@127.0.0.1:${freePort()}/d`,
      SERVER_URL: server.url,
    },
    /Check DATABASE_URL/,
  ],
  [
    "writable",
    { DATABASE_URL: server.database.readerUrl, SERVER_URL: server.url },
    /database's owner/,
  ],
  [
    "encryption-key",
    { TOKEN_ENCRYPTION_KEY: randomBytes(32).toString("base64") },
    /does not open 1 of 1/,
  ],
  ["encryption-key", { DATA_DIR: join(home.cwd, "none") }, /has GitHub tokens/],
  [
    "discovery",
    { SERVER_URL: server.url.replace("localhost", "127.0.0.1") },
    /The issuer is/,
  ],
])("%s fails when a setting is wrong (%#)", async (check, env, message) => {
  const found = await complaints(env);

  expect(found[check]).toStartWith("fail: ");
  expect(found[check]).toMatch(message);
  expect(JSON.stringify(found)).not.toContain("hunter2");
});

test("a signing key that is unreadable, unused or exposed is reported", async () => {
  const about = async (path) =>
    (await complaints({}, ["--jwk-path", path]))["signing-key"];
  await home.output(["keygen", "--output", "new.jwk"]);

  expect(await about("absent")).toMatch(/^fail: Cannot read/);
  expect(await about(fileWith("{}"))).toMatch(/^fail: .*not a private/);
  expect(await about("new.jwk")).toMatch(/^warn: No server/);
  chmodSync(join(home.cwd, "new.jwk"), 0o644);
  expect(await about("new.jwk")).toMatch(/^fail: .*chmod 600/);
});

test("pending migrations are reported and left pending, and a newer schema fails", async () => {
  const other = await outside({ SERVER_URL: nowhere() });
  await inDatabase(other, (db) => migrate(db, MIGRATIONS.slice(0, 1)));

  const pending = await complaints({}, [], other);
  expect(pending.migrations).toMatch(/^warn: .* pending/);
  expect(pending).not.toHaveProperty("encryption-key");
  expect(await inDatabase(other, countApplied)).toBe(1);

  await inDatabase(other, (db) =>
    migrate(db, [...MIGRATIONS, { name: "next", sql: "SELECT 1" }]),
  );
  expect((await complaints({}, [], other)).migrations).toMatch(
    /^fail: .*newer/,
  );
});

test("an unsafe, read-only database with a retired key, behind another server's URL, fails each check", async () => {
  const other = await outside({ SERVER_URL: server.url });
  await other.output(["token", "--user", "ada"]);
  const name = /dbname=(\w+)/.exec(other.database.url)[1];
  await inDatabase(other, (db) =>
    db.script(`
    UPDATE signing_keys SET retired_at = now();
    ALTER DATABASE ${name} SET synchronous_commit = off;
    ALTER DATABASE ${name} SET default_transaction_read_only = on`),
  );

  expect(await complaints({}, [], other)).toEqual({
    writable: expect.stringMatching(/^fail: .*read-only/),
    durability: expect.stringMatching(/^fail: .*synchronous_commit/),
    "signing-key": expect.stringMatching(/^fail: .*retired/),
    installation: expect.stringMatching(/^fail: .*another installation/),
  });
});

test.each([
  [
    "mcp",
    "/mcp",
    () => new Response(null, { status: 401 }),
    /without the challenge/,
  ],
  [
    "public-url",
    "/health",
    () => new Response("<h1>Hi</h1>"),
    /not as starlogz/,
  ],
  [
    "public-url",
    "/health",
    () => Response.json({ status: "unavailable", version: "1" }),
    /not ready/,
  ],
  [
    "discovery",
    "/.well-known/oauth-authorization-server",
    () => new Response(null, { status: 404 }),
    /answers 404/,
  ],
])(
  "%s fails behind a proxy that mishandles %s (%#)",
  async (check, path, answer, message) => {
    using proxy = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch(request) {
        const { pathname } = new URL(request.url);
        return pathname === path ? answer() : fetch(server.url + pathname);
      },
    });

    const found = await complaints({ SERVER_URL: proxy.url.origin });

    expect(found[check]).toStartWith("fail: ");
    expect(found[check]).toMatch(message);
  },
);

test("free space, clock difference and plain HTTP have their thresholds", () => {
  const statuses = (verdicts) => verdicts.map(({ status }) => status).join(" ");
  const scheme = (url) => judgeScheme(createSite(url));

  expect(statuses([2e9, 5e8, 1e7].map((n) => judgeSpace(n, true)))).toBe(
    "ok warn fail",
  );
  expect(statuses([1, 10, 90].map(judgeSkew))).toBe("ok warn fail");
  expect(
    statuses(
      ["https://a.example", "http://[::1]", "http://a.example"].map(scheme),
    ),
  ).toBe("ok ok fail");
});
