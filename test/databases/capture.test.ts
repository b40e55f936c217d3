import { expect, test } from "bun:test";
import fc from "fast-check";
import { splitStatements } from "../../src/databases/postgres/scanner.ts";
import { parseStatements } from "../../src/databases/postgres/statements.ts";
import { fileDatabasesServer, newProject } from "../support/databases.ts";

const server = await fileDatabasesServer({ QUOTA_WORKSPACES: "100" });
const shop = await newProject(server);
await shop.workspace("app");

/** Sends each text as one message, and returns the changes that they add. */
async function captured(...messages) {
  const before = (await shop.pending("app")).length;
  await using client = await shop.connect("app_workspace");
  for (const text of messages) await client.query(text).catch(() => {});
  return (await shop.pending("app")).slice(before);
}
const statements = (changes) => changes.map(({ statement }) => statement);

test.each([
  [
    "several statements in one message, with DML between them",
    [
      "CREATE TABLE a1 (x text); INSERT INTO a1 VALUES ('CREATE TABLE no (é int);'); /* ; */ ALTER TABLE a1 ADD y int -- end\n; SELECT 1",
    ],
    ["CREATE TABLE a1 (x text)", "ALTER TABLE a1 ADD y int -- end"],
  ],
  [
    "a DO block, by the statements that it ran",
    [
      `DO $$ BEGIN
        CREATE TABLE b1 (x text DEFAULT '"');
        INSERT INTO b1 VALUES ('row');
        FOR n IN 1..2 LOOP EXECUTE format('ALTER TABLE b1 ADD c%s int', n); END LOOP;
        IF false THEN DROP TABLE b1; END IF;
        EXECUTE 'CREATE TABLE b2 (); DELETE FROM b1; CREATE TABLE b3 ()';
      END $$; CREATE TABLE b4 ()`,
    ],
    [
      `CREATE TABLE b1 (x text DEFAULT '"')`,
      "ALTER TABLE b1 ADD c1 int",
      "ALTER TABLE b1 ADD c2 int",
      "CREATE TABLE b2 ()",
      "CREATE TABLE b3 ()",
      "CREATE TABLE b4 ()",
    ],
  ],
  [
    "what fires several triggers, once",
    [
      "CREATE TABLE c1 (id serial PRIMARY KEY, x int UNIQUE)",
      "ALTER TABLE c1 DROP x",
      "CREATE EXTENSION pgcrypto",
      "DROP TABLE c1",
    ],
    [
      "CREATE TABLE c1 (id serial PRIMARY KEY, x int UNIQUE)",
      "ALTER TABLE c1 DROP x",
      "CREATE EXTENSION pgcrypto",
      "DROP TABLE c1",
    ],
  ],
  [
    "nothing that failed or was rolled back",
    [
      "CREATE TABLE d1 (); SELECT 1 / 0",
      "BEGIN; CREATE TABLE d2 (); ROLLBACK; CREATE TABLE d3 ()",
      "BEGIN; SAVEPOINT s; CREATE TABLE d4 (); ROLLBACK TO s; CREATE TABLE d5 (); COMMIT",
      "DO $$ BEGIN BEGIN CREATE TABLE d3 (); EXCEPTION WHEN duplicate_table THEN END; CREATE TABLE d6 (); END $$",
      "BEGIN; CREATE TABLE d7 ()",
    ],
    ["CREATE TABLE d3 ()", "CREATE TABLE d5 ()", "CREATE TABLE d6 ()"],
  ],
  [
    "nothing temporary, nothing that did nothing, and no upkeep",
    [
      "CREATE TEMP TABLE e1 (x int); CREATE INDEX ON e1 (x); ALTER TABLE e1 ADD y int; DROP TABLE e1; CREATE FUNCTION pg_temp.f() RETURNS int RETURN 1; DROP FUNCTION pg_temp.f",
      "CREATE TABLE e2 (x int PRIMARY KEY); CREATE TABLE IF NOT EXISTS e2 (); DROP TABLE IF EXISTS e3; TRUNCATE e2; ANALYZE e2; REINDEX TABLE e2; SELECT x INTO e4 FROM e2",
    ],
    ["CREATE TABLE e2 (x int PRIMARY KEY)", "SELECT x INTO e4 FROM e2"],
  ],
  [
    "a function's body, whole, and DDL that a function runs",
    [
      "CREATE FUNCTION f1() RETURNS int BEGIN ATOMIC SELECT 1; SELECT 2; END; CREATE FUNCTION f2() RETURNS void LANGUAGE plpgsql AS 'BEGIN CREATE TABLE f3 (); END'",
      "SELECT f2()",
    ],
    [
      "CREATE FUNCTION f1() RETURNS int BEGIN ATOMIC SELECT 1; SELECT 2; END",
      "CREATE FUNCTION f2() RETURNS void LANGUAGE plpgsql AS 'BEGIN CREATE TABLE f3 (); END'",
      "CREATE TABLE f3 ()",
    ],
  ],
  [
    "a prepared statement, and one that commits by itself",
    [
      { name: "ddl", text: "CREATE TABLE g1 (x int)" },
      "CREATE INDEX CONCURRENTLY g2 ON g1 (x)",
      "DROP INDEX CONCURRENTLY g2",
    ],
    [
      "CREATE TABLE g1 (x int)",
      "CREATE INDEX CONCURRENTLY g2 ON g1 (x)",
      "DROP INDEX CONCURRENTLY g2",
    ],
  ],
])("records %s", async (_, messages, expected) => {
  expect(statements(await captured(...messages))).toEqual(expected);
});

test("keeps the transactions apart, in the order of their commits", async () => {
  const before = (await shop.pending("app")).length;
  await using slow = await shop.connect("app_workspace");
  await slow.query("BEGIN; CREATE TABLE h1 (id int)");
  await shop.design("app", "CREATE TABLE h2 (id int PRIMARY KEY)");
  await slow.query("ALTER TABLE h1 ADD FOREIGN KEY (id) REFERENCES h2; COMMIT");

  const [first, second, third] = (await shop.pending("app")).slice(before);
  expect(statements([first, second])).toEqual([
    "CREATE TABLE h2 (id int PRIMARY KEY)",
    "CREATE TABLE h1 (id int)",
  ]);
  expect([first, second, third].map(({ transaction }) => transaction)).toEqual([
    first.id,
    second.id,
    second.id,
  ]);
});

test("DDL that cannot be recorded is refused, not lost", async () => {
  await using client = await shop.connect("app_workspace");
  await client.query(
    "CREATE FUNCTION i1() RETURNS void LANGUAGE sql AS 'CREATE TABLE i2 ()'",
  );

  for (const text of ["SELECT i1()", "DROP OWNED BY current_user"]) {
    expect((await client.failure(text)).message).toContain(
      "cannot be recorded for the blueprint",
    );
  }
  expect(
    (
      await client.failure(
        `CREATE TABLE i3 (); SELECT '${"x".repeat(4_200_000)}'`,
      )
    ).message,
  ).toContain("4 MiB");
});

test("readers at the same time each see every change once", async () => {
  await shop.workspace(
    "busy",
    Array.from(
      { length: 250 },
      (_, n) => `BEGIN; CREATE SCHEMA s${n}; COMMIT;`,
    ).join(""),
  );
  const diffs = await Promise.all([1, 2, 3, 4].map(() => shop.pending("busy")));

  for (const changes of diffs) {
    expect(statements(changes)).toEqual(
      Array.from({ length: 250 }, (_, n) => `CREATE SCHEMA s${n}`),
    );
  }
});

test("whatever is sent, the changes are exactly the tables that came to exist", async () => {
  await shop.workspace("random");
  await using client = await shop.connect("random_workspace");
  let next = 0;
  const PIECES = [
    () => `CREATE TABLE t${next++} ()`,
    () => `DO $$ BEGIN CREATE TABLE t${next++} (); END $$`,
    () =>
      `DO $$ BEGIN CREATE TABLE t${next++} (); RAISE 'no'; EXCEPTION WHEN others THEN END $$`,
    () => `CREATE TEMP TABLE t${next++} ()`,
    () => "DROP TABLE IF EXISTS nothing",
    ...[
      "BEGIN",
      "COMMIT",
      "ROLLBACK",
      "SAVEPOINT s",
      "ROLLBACK TO s",
      "SELECT 'ü;'",
      "SELECT 1 / 0",
      "RESET ALL",
    ].map((text) => () => text),
  ];

  await fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.array(fc.constantFrom(...PIECES, PIECES[0]), {
          minLength: 1,
          maxLength: 7,
        }),
        { maxLength: 4 },
      ),
      async (messages) => {
        for (const pieces of [...messages, [() => "COMMIT"]]) {
          await client
            .query(pieces.map((piece) => piece()).join("; "))
            .catch(() => {});
        }

        const tables = await client.rows(
          "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY oid",
        );
        expect(statements(await shop.pending("random"))).toEqual(
          tables.map(({ relname }) => `CREATE TABLE ${relname} ()`),
        );
      },
    ),
    { numRuns: 40 },
  );
});

test("DDL is found beside megabytes of data, and in a statement too long to parse", async () => {
  const long = `CREATE VIEW j2 AS SELECT '${"x".repeat(200_000)}' AS x`;
  const changes = await captured(
    `CREATE TABLE j1 (n int); INSERT INTO j1 VALUES ${"(1),".repeat(100_000)}(1); ${long}; DROP TABLE j1`,
  );
  expect(statements(changes)).toEqual([
    "CREATE TABLE j1 (n int)",
    long,
    "DROP TABLE j1",
  ]);
});

test("the scanner splits SQL where PostgreSQL's parser does", async () => {
  const hazard = fc
    .array(
      fc.constantFrom(
        ";",
        "(",
        ")",
        "--",
        "/*",
        "*/",
        "$$",
        "$a$",
        "\\",
        "'",
        '"',
        "\n",
        " end ",
        "é",
      ),
      { maxLength: 5 },
    )
    .map((parts) => parts.join(""));
  const value = fc.oneof(
    hazard.map((text) => `'${text.replaceAll("'", "''")}'`),
    hazard.map((text) => `E'${text.replace(/['\\]/g, "\\$&")}'`),
    hazard.map((text) => `E'a''${text.replace(/['\\]/g, "\\$&")}'\n'\\''`),
    hazard.map((text) => `$q$${text} $q$`),
    hazard.map((text) => `(SELECT 1 AS "x${text.replaceAll('"', '""')}")`),
    hazard.map((text) => `1 /* /* ${text.replace(/\*/g, "")} */ ; */`),
    hazard.map((text) => `1 -- ${text.replaceAll("\n", "")}\n + 1`),
    fc.constantFrom(
      "a$b$c",
      "$1",
      "CASE WHEN true THEN 1 END",
      "date'\\'",
      "t.end",
      "(SELECT 1 AS case)",
    ),
  );
  const statement = fc
    .tuple(value, value)
    .chain(([a, b]) =>
      fc.constantFrom(
        `SELECT ${a}, ${b}`,
        `CREATE OR REPLACE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT ${a}; SELECT ${b}; END`,
        `CREATE PROCEDURE p() BEGIN /* empty */ ATOMIC END`,
        `CREATE RULE r AS ON INSERT TO t DO (SELECT ${a}; SELECT ${b})`,
        `CREATE FUNCTION begin() RETURNS int RETURN ${a}`,
        "BEGIN",
        "END",
      ),
    );

  await fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.tuple(
          statement,
          fc.constantFrom(";", ";;\n", "; -- c;\n", ";/* ; */"),
        ),
        { maxLength: 5 },
      ),
      async (parts) => {
        const sql = parts.flat().join("");
        expect([...splitStatements(sql)]).toEqual(
          (await parseStatements(sql)).map(({ text }) => text),
        );
      },
    ),
    { numRuns: 400 },
  );
});
