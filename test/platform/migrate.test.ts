import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { migrate } from "../../src/platform/migrate.ts";
import { MIGRATIONS } from "../../src/platform/migration-files.ts";
import { ROOT } from "../support/binary.ts";
import { newDatabase } from "../support/postgres.ts";
import { testServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const NAMES = MIGRATIONS.map(({ name }) => name);

async function emptyDatabase() {
  const database = await newDatabase();
  const db = database.open();
  return { database, db, [Symbol.asyncDispose]: db.close };
}

test("every file in migrations/ is embedded, in order", () => {
  expect(NAMES.map((name) => `${name}.sql`)).toEqual(
    readdirSync(`${ROOT}/migrations`)
      .filter((name) => name !== "tenant-server")
      .sort(),
  );
});

test("of several that migrate at once, one does the work", async () => {
  await using empty = await emptyDatabase();

  const applied = await times(5, () => migrate(empty.db));

  expect(applied.flat()).toEqual(NAMES);
});

test("a failing migration changes nothing", async () => {
  await using empty = await emptyDatabase();

  const failing = migrate(empty.db, [
    ...MIGRATIONS,
    { name: "broken", sql: "SELECT 1 / 0" },
  ]);

  await expect(failing).rejects.toThrow("Nothing was changed");
  expect(await migrate(empty.db)).toEqual(NAMES);
});

test("a server refuses a database that is newer than it", async () => {
  await using empty = await emptyDatabase();
  await migrate(empty.db, [...MIGRATIONS, { name: "future", sql: "SELECT 1" }]);

  await expect(testServer({}, empty.database)).rejects.toThrow(
    "newer than this starlogz-server",
  );
});

test("a migration that was edited after it ran is noticed", async () => {
  await using empty = await emptyDatabase();
  await migrate(empty.db, [{ ...MIGRATIONS[0], sql: "SELECT 1" }]);

  await expect(migrate(empty.db)).rejects.toThrow("differs from this binary's");
});

test("another application's tables are left alone", async () => {
  await using empty = await emptyDatabase();
  await empty.db.script("CREATE TABLE users (email text)");

  await expect(migrate(empty.db)).rejects.toThrow(
    "give starlogz an empty database",
  );
  expect(
    await empty.db.query`SELECT FROM pg_tables WHERE schemaname = 'public'`,
  ).toHaveLength(1);
});

test("a database that cannot hold all text is refused", async () => {
  const latin = await newDatabase(
    "ENCODING 'LATIN1' LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0",
  );

  await expect(testServer({}, latin)).rejects.toThrow("its encoding is LATIN1");
});
