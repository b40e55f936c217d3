// Run by Deno: prints how many statements a connection to DATABASE_URL leaves prepared.
import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { openDatabase } from "../../src/platform/database.ts";

const db = openDatabase(parseConnectionString(process.env.DATABASE_URL));
const left = await db.transaction(async (tx) => {
  await tx.query`SELECT ${1}::int`;
  return tx.query`SELECT name FROM pg_prepared_statements`;
});
await db.close();
console.log(String(left.length));
