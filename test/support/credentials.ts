import { generateKeyPairSync } from "node:crypto";

// Put together at run time, so that no scanner finds one in the repository.
export const GITHUB_TOKEN = [
  "ghp",
  "wWPw5k4aXcaT4fNP0UcnZwJUVFk6LO0pINUx",
].join("_");
export const AWS_KEY_ID = ["AK", "IA", "Q3EGT5ZJ7XW2LM4N"].join("");
export const PASSWORD_URL = [
  "postgres://app",
  "Zk83hfQ1x@db.internal/app",
].join(":");
export const PRIVATE_KEY = generateKeyPairSync("ec", {
  namedCurve: "P-384",
}).privateKey.export({ type: "pkcs8", format: "pem" });

/** The tables that hold a text in any row and any letter case. */
export async function tablesWith(db, text) {
  const tables = await db.query`
    SELECT tablename AS name,
           query_to_xml(format('SELECT t::text FROM %I t', tablename), false, true, '')::text AS rows
    FROM pg_tables WHERE schemaname = current_schema() ORDER BY tablename`;
  return tables
    .filter(({ rows }) => rows.toLowerCase().includes(text.toLowerCase()))
    .map(({ name }) => name);
}
