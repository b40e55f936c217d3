import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { createLogger } from "../../src/platform/log.ts";
import { connectStore } from "../../src/platform/store.ts";
import { readSettings } from "../../src/server/settings.ts";
import { installation } from "./binary.ts";
import { scratchDir } from "./cleanup.ts";
import { newDatabase } from "./postgres.ts";

const log = createLogger("silent");

/** An installation on an empty outside database. */
export async function outside(settings = {}) {
  const database = await newDatabase();
  const home = await installation({ DATABASE_URL: database.url, ...settings });
  return { ...home, database };
}

export async function inDatabase({ env }, work) {
  const store = await connectStore(readSettings(env), "command", log);
  return work(store.db).finally(store.close);
}

/** Every row in PostgreSQL's binary form, which a backup does not use, and the schema around them. */
export async function everything(db) {
  const tables = await db.query`
    SELECT tablename::text AS name,
           query_to_xml(format(
             'SELECT md5(record_send(t)) FROM %I t ORDER BY 1', tablename), false, true, '')::text AS rows
    FROM pg_tables
    WHERE schemaname = 'public' AND tablename <> 'starlogz_migrations'`;
  const schema = await db.query`
    SELECT indexdef COLLATE "C" AS line FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL
    SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'public'::regnamespace AND contype <> 'n'
    UNION ALL
    SELECT sequencename || ' ' || coalesce(last_value, 0) FROM pg_sequences
    ORDER BY 1`;
  return {
    tables: Object.fromEntries(tables.map(({ name, rows }) => [name, rows])),
    schema: schema.map(({ line }) => line),
  };
}

export const linesOf = (path) =>
  gunzipSync(readFileSync(path)).toString().trimEnd().split("\n");

export function fileWith(bytes) {
  const path = join(scratchDir(), "backup.jsonl.gz");
  writeFileSync(path, bytes);
  return path;
}

/** A copy with its text changed and a checksum to match. */
export function rewritten(path, change) {
  const lines = linesOf(path);
  const trailer = JSON.parse(lines.pop());
  const text = change(`${lines.join("\n")}\n`);
  const sha256 = createHash("sha256").update(text).digest("hex");
  return fileWith(
    gzipSync(`${text}${JSON.stringify({ ...trailer, sha256 })}\n`),
  );
}
