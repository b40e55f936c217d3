import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { binary, installation, ROOT } from "../support/binary.ts";
import { fileDatabasesServer, newProject } from "../support/databases.ts";
import { signedInBrowser } from "../support/oauth.ts";
import { testServer } from "../support/server.ts";
import { person } from "../support/team.ts";
import { git, writeFiles } from "../support/terminal.ts";
import { until } from "../support/wait.ts";

const server = await fileDatabasesServer();
const PEOPLE = "CREATE TABLE people (name text)";

/** The binary with a key to a new project. `db` runs a command that must work, and `run` any. */
async function developer(api = undefined) {
  api ??= await newProject(server);
  const home = await installation({
    STARLOGZ_URL: server.url,
    STARLOGZ_TOKEN: api.credential,
  });
  const argsOf = (words, more) => ["db", ...words.split(" "), ...more];
  return {
    api,
    home,
    db: (words, ...more) => home.output(argsOf(words, more)),
    run: (words, ...more) => home.run(argsOf(words, more)),
  };
}

const failsWith = (status, text) => ({
  status,
  stdout: "",
  stderr: expect.stringContaining(text),
});

const { api, home, db, run } = await developer();
await api.workspace("shop", PEOPLE);
await api.tenant("acme", "shop");

test("a schema is designed and deployed, fails on one tenant, and is resumed", async () => {
  const { api, db, run } = await developer();
  expect(await db("workspaces create blog")).toMatch(
    /^postgresql:\S+blog_workspace\S+$/,
  );
  expect(await db("schema import blog --template blog")).toContain("posts");
  await db("query blog", PEOPLE);
  await db("tenants create acme --blueprint blog");
  await api.tenant("globex", "blog");
  expect(
    await db(
      "query blog -t acme",
      "INSERT INTO people VALUES ('Ada'), ('Ada')",
    ),
  ).toBe("INSERT: 2 rows");

  await api.design(
    "blog",
    "ALTER TABLE people ADD UNIQUE (name); CREATE TABLE a (); CREATE TABLE b ()",
  );
  const [kept, a, b] = await api.pending("blog");
  await db(`skip blog ${a.id} --yes`);
  await db(`revert blog ${b.id} --yes`);
  expect(await db("diff blog")).toBe(
    `-- Change ${kept.id}\nALTER TABLE people ADD UNIQUE (name);`,
  );

  const failed = await run("deploy blog");
  expect(failed).toMatchObject({
    status: 1,
    stdout: "blog version 2: 1 of 2 tenants done, 1 failed.\n",
    stderr: expect.stringMatching(/^acme: .*could not create unique index/m),
  });
  expect(await db("tenants list --behind")).toMatch(
    /^TENANT.*\nacme .*blog v1 \(behind v2\)$/,
  );

  await api.query("blog", "acme", "DELETE FROM people");
  const [advised] = /deployments resume [\w-]+/.exec(failed.stderr);
  expect(JSON.parse(await db(`${advised} --json`))).toMatchObject({
    status: "completed",
    tenants_completed: 2,
  });
});

test("a tenant is backed up, searched and rolled back, and its log tells what happened", async () => {
  await api.tenant("globex", "shop");
  await api.query("shop", "globex", "INSERT INTO people VALUES ('Grace')");
  const path = await db("backups create globex");
  await api.query("shop", "globex", "DELETE FROM people");

  const safety = (await db(`rollback globex ${path} --yes`)).split("\n").at(-1);
  expect(await db("backups list globex")).toMatch(
    new RegExp(`safety +completed .* ${safety}\n.*manual`),
  );
  expect(await db("search shop grace")).toMatch(
    /\nglobex +people .*name=Grace$/,
  );

  const partly = await run(
    "query shop --all-tenants",
    "SELECT 1 / count(*) AS one FROM people",
  );
  expect(partly).toMatchObject({
    status: 1,
    stdout: "tenant  one\nglobex  1\n",
    stderr: expect.stringContaining("acme: division by zero"),
  });
  expect(await db("logs globex --search DELETE")).toMatch(
    /^TIME.*\n.* api .* DELETE FROM people$/,
  );
});

test("a rebuilt workspace has nothing pending", async () => {
  await api.design("shop", "CREATE TABLE draft ()");
  await db("workspaces rebuild shop --yes");
  expect(await api.pending("shop")).toEqual([]);
});

test("results keep repeated columns and nulls, and cannot steer the terminal", async () => {
  expect(
    await db("query shop", "SELECT 1 AS a, NULL AS a, E'\\x1b[2J' AS b"),
  ).toBe("a  a     b\n1  NULL  \uFFFD[2J");
});

test("files read the same however they were saved, also from standard input", async () => {
  const sql = "SELECT 'Zoë\r\nCafé' AS name;\r\n";
  const tables = JSON.stringify({
    tables: [{ name: "cafés", columns: [{ name: "id", type: "int" }] }],
  });
  const folder = writeFiles({
    "1252.sql": Buffer.from(sql, "latin1"),
    "cyrillic.sql": Buffer.from("SELECT '\xcf\xf0\xe8\xe2\xe5\xf2'", "latin1"),
    "bom.json": `\uFEFF${tables}`,
  });

  const piped = await home.run(
    ["db", "query", "shop", "-", "--json"],
    {},
    Buffer.from(`\uFEFF${sql}`, "utf16le"),
  );
  for (const text of [
    piped.stdout,
    await db(`query shop --json -f ${folder}/1252.sql`),
  ])
    expect(JSON.parse(text).rows).toEqual([["Zoë\nCafé"]]);
  expect(await db(`schema import shop -f ${folder}/bom.json`)).toBe(
    "Created 1 table: cafés.",
  );
  expect(await run(`query shop -f ${folder}/cyrillic.sql`)).toEqual(
    failsWith(2, "Save it as UTF-8"),
  );
});

test.each([
  [2, "tenants delete acme --hard", "Add --yes"],
  [2, "rollback acme some/path", "Add --yes"],
  [2, "schema import shop", "Give one of --template"],
  [2, "settings shop max_keys=5", "has no setting max_keys"],
  [2, "query shop SELECT 1", "too many arguments"],
  [1, "query shop nonsense", "syntax error"],
])("exit %i: db %s", async (status, words, message) => {
  expect(await run(words)).toEqual(failsWith(status, message));
});

test.skipIf(process.platform === "win32")(
  "at a terminal, an irreversible command asks first",
  async () => {
    async function answering(answer) {
      let screen = "";
      const child = Bun.spawn([await binary(), "db", "password", "rotate"], {
        env: home.env,
        terminal: {
          data(_, bytes) {
            screen += Buffer.from(bytes);
          },
        },
      });
      await until(() => screen.includes("[y/N]"));
      child.terminal.write(answer);
      return child.exited.finally(() => child.terminal.close());
    }
    const password = async () =>
      (await api.must("GET /proxy-password")).proxy_password;
    const before = await password();

    expect(await answering("\r")).toBe(1);
    expect(await password()).toBe(before);
    expect(await answering("y\r")).toBe(0);
    expect(await password()).not.toBe(before);
  },
);

test("the project is the credential's only one, else the checkout's", async () => {
  const checkout = writeFiles({ ".starlogz": "second" });
  git(checkout, "init");
  const owner = await person(server);
  await owner.must("POST /projects", { name: "first" });
  const { home } = await developer(owner);
  const projectId = async () =>
    JSON.parse(
      await home.output(["db", "password", "show", "--json"], {
        PWD: checkout,
      }),
    ).project_id;

  expect(await projectId()).toBe((await owner.must("GET /projects/first")).id);
  const second = await owner.must("POST /projects", { name: "second" });
  expect(await projectId()).toBe(second.project_id);
});

test("a sign-in without the scopes is told how to get them", async () => {
  const { run, spawn } = await installation({ STARLOGZ_URL: server.url });
  const browser = await signedInBrowser(server.url);
  async function login(...flags) {
    const { output, done } = spawn(["login", "--no-browser", ...flags]);
    const [link] = await until(() =>
      /http\S+authorize\S+(?=\s)/.exec(output.stderr),
    );
    const { location } = await (await browser.visit(link)).submit(
      "/oauth2/consent",
      { decision: "allow" },
    );
    await fetch(location);
    return done;
  }

  await login();
  expect(await run(["db", "quotas"])).toEqual(
    failsWith(1, 'Run "starlogz-server login --databases"'),
  );
  expect(await login("--databases")).toMatchObject({
    stdout: expect.stringContaining(
      "facts:write, databases:read, databases:write",
    ),
    stderr: expect.not.stringContaining("no access"),
  });
  expect(await run(["db", "certificate"])).toMatchObject({
    stdout: `${readFileSync(server.certificate, "utf8").trim()}\n`,
  });
});

test("call knows the module's operations, also those without a route", async () => {
  const result = await home.output([
    "call",
    "query_tenant",
    "blueprint=shop",
    "tenant_id=acme",
    "query=SELECT 7",
  ]);
  expect(JSON.parse(result).rows).toEqual([[7]]);
});

test("a server without the module says that it is off", async () => {
  await using plain = await testServer();
  const env = {
    STARLOGZ_URL: plain.url,
    STARLOGZ_TOKEN: (await person(plain)).credential,
  };

  expect(await home.run(["db", "workspaces", "list"], env)).toEqual(
    failsWith(1, "--databases"),
  );
});

test("setting up the commands evaluates nothing of the module", async () => {
  const script = `
    const { run } = await import(${JSON.stringify(join(ROOT, "src/cli/program.ts"))});
    await run(["http", "--help"]);
    console.error(Object.keys(require.cache).join("\\n"));`;
  const loaded = (
    await Bun.$`${process.execPath} -e ${script}`.quiet()
  ).stderr.toString();

  expect(loaded).toContain("src/cli/db/db.ts");
  expect(loaded).not.toContain("src/databases/");
});
