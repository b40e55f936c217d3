import type { Queryable } from "../database.ts";
import type { Migration } from "../migration-files.ts";
import { identifier } from "../sql.ts";

export interface Table {
  name: string;
  /** Without generated columns, which PostgreSQL computes again. */
  columns: { name: string; type: string }[];
}

/** What migrations have made in a database that other programs may use too. */
export interface Catalogue {
  tables: Table[];
  sequences: string[];
  /** Tables in the same schema that no migration made. */
  strangers: string[];
}

/** Makes values read and print alike everywhere, and lifts the role's time limits. */
export function pinSettings(tx: Queryable): Promise<void> {
  return tx.script(`
    SET LOCAL DateStyle = 'ISO, YMD';
    SET LOCAL IntervalStyle = postgres;
    SET LOCAL TimeZone = UTC;
    SET LOCAL bytea_output = hex;
    SET LOCAL extra_float_digits = 3;
    SET LOCAL row_security = off;
    SELECT set_config(name, '0', true) FROM pg_settings
    WHERE name IN ('statement_timeout', 'transaction_timeout',
                   'idle_in_transaction_session_timeout')`);
}

/** The names that migrations give to objects of one kind, such as `TABLE`. */
function namesIn(migrations: readonly Migration[], kind: string): string[] {
  const naming = new RegExp(
    `\\b(?:CREATE (?:OR REPLACE |UNLOGGED )?${kind} (?:IF NOT EXISTS )?|ALTER ${kind} \\w+ RENAME TO )(\\w+)`,
    "gi",
  );
  return migrations.flatMap(({ sql }) => {
    const code = sql.replace(/--.*/g, "").replace(/\s+/g, " ");
    return [...code.matchAll(naming)].map(([, name = ""]) =>
      name.toLowerCase(),
    );
  });
}

export async function readCatalogue(
  tx: Queryable,
  applied: readonly Migration[],
): Promise<Catalogue> {
  const relations = await tx.query<{
    name: string;
    isTable: boolean;
    owner: string | null;
    columns: Table["columns"];
  }>`
    SELECT c.relname::text AS name, c.relkind = 'r' AS "isTable",
           (SELECT t.relname::text FROM pg_depend d JOIN pg_class t ON t.oid = d.refobjid
            WHERE c.relkind = 'S' AND d.classid = 'pg_class'::regclass
              AND d.objid = c.oid AND d.deptype IN ('a', 'i')) AS owner,
           (SELECT jsonb_agg(jsonb_build_object(
                     'name', attname, 'type', format_type(atttypid, atttypmod))
                   ORDER BY attnum)
            FROM pg_attribute
            WHERE attrelid = c.oid AND attnum > 0
              AND NOT attisdropped AND attgenerated = '') AS columns
    FROM pg_class c
    WHERE c.relkind IN ('r', 'S') AND c.relname <> 'starlogz_migrations'
      AND c.relnamespace = (SELECT relnamespace FROM pg_class
                            WHERE oid = to_regclass('starlogz_migrations'))
    ORDER BY c.relname`;

  const ours = new Set([
    ...namesIn(applied, "TABLE"),
    ...namesIn(applied, "SEQUENCE"),
  ]);
  const tables = relations.filter(({ isTable }) => isTable);
  return {
    tables: tables.filter(({ name }) => ours.has(name)),
    sequences: relations
      .filter(({ isTable, name, owner }) => !isTable && ours.has(owner ?? name))
      .map(({ name }) => name),
    strangers: tables.map(({ name }) => name).filter((name) => !ours.has(name)),
  };
}

/** Without CASCADE: what others have built on these stops the restore, and is kept. */
export async function dropMigrated(
  tx: Queryable,
  applied: readonly Migration[],
): Promise<void> {
  const { tables } = await readCatalogue(tx, applied);
  const drop = async (kind: string, names = namesIn(applied, kind)) => {
    const list = [...new Set(names)].map(identifier);
    if (list.length > 0) await tx.script(`DROP ${kind} IF EXISTS ${list}`);
  };

  await drop("VIEW");
  await drop("TABLE", ["starlogz_migrations", ...tables.map((t) => t.name)]);
  for (const kind of ["FUNCTION", "SEQUENCE", "DOMAIN", "TYPE"]) {
    await drop(kind);
  }
}

/**
 * Runs `load` without keys, indexes and triggers, then puts them back. Rows may
 * then come in any order, and each index is built and checked in one pass.
 */
export async function withoutConstraints(
  tx: Queryable,
  tables: Table[],
  load: () => Promise<void>,
): Promise<void> {
  const names = JSON.stringify(tables.map(({ name }) => identifier(name)));
  const steps = await tx.query<{ before: string; after: string }>`
    WITH ours AS (
      SELECT name::regclass AS id
      FROM json_array_elements_text(${names}::text::json) AS name
    )
    SELECT CASE contype WHEN 'f' THEN 0 ELSE 1 END AS step,
           format('ALTER TABLE %s DROP CONSTRAINT %I', id, conname) AS before,
           format('ALTER TABLE %s ADD CONSTRAINT %I %s',
                  id, conname, pg_get_constraintdef(oid)) AS after
    FROM ours JOIN pg_constraint ON conrelid = id AND contype IN ('f', 'p', 'u')
    UNION ALL
    SELECT 2, format('DROP INDEX %s', indexrelid::regclass), pg_get_indexdef(indexrelid)
    FROM ours JOIN pg_index ON indrelid = id
    WHERE NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid)
    UNION ALL
    SELECT 3, format('ALTER TABLE %s DISABLE TRIGGER %I', id, tgname),
           format('ALTER TABLE %s ENABLE TRIGGER %I', id, tgname)
    FROM ours JOIN pg_trigger ON tgrelid = id AND NOT tgisinternal AND tgenabled = 'O'
    ORDER BY step`;

  for (const { before } of steps) await tx.script(before);
  await load();
  for (const { after } of steps.toReversed()) await tx.script(after);
}
