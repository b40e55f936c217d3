import type { Queryable } from "../../../platform/database.ts";
import { sql } from "../../../platform/sql.ts";
import { madeByOthers, OWN_RELATIONS, OWN_SCHEMAS } from "./own-objects.ts";

/** One statement of a schema. */
export interface Definition {
  /** A `part` adds to the table or view of that name. */
  kind: "table" | "view" | "part" | "other";
  name: string;
  statement: string;
}

/* Each of these gives rows of: kind, name, statement. `relations` are the users' own. */

const SCHEMAS = sql`
  SELECT 'other', nspname::text, format('CREATE SCHEMA %I', nspname)
  FROM pg_namespace
  WHERE oid IN ${OWN_SCHEMAS} AND nspname <> 'public' AND oid NOT IN ${madeByOthers(sql`pg_namespace`)}`;

const EXTENSIONS = sql`
  SELECT 'other', extname::text, format('CREATE EXTENSION %I SCHEMA %s', extname, extnamespace::regnamespace)
  FROM pg_extension WHERE extname <> 'plpgsql'`;

const TYPES = sql`
  SELECT 'other', t.oid::regtype::text, CASE typtype
    WHEN 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', t.oid::regtype, (
      SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder)
      FROM pg_enum WHERE enumtypid = t.oid))
    WHEN 'c' THEN format('CREATE TYPE %s AS (%s)', t.oid::regtype, (
      SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
      FROM pg_attribute WHERE attrelid = typrelid AND NOT attisdropped))
    WHEN 'r' THEN format('CREATE TYPE %s AS RANGE (SUBTYPE = %s)', t.oid::regtype, (
      SELECT rngsubtype::regtype FROM pg_range WHERE rngtypid = t.oid))
    ELSE concat_ws(' ', 'CREATE DOMAIN', t.oid::regtype, 'AS', format_type(typbasetype, typtypmod),
      'DEFAULT ' || pg_get_expr(typdefaultbin, 0), CASE WHEN typnotnull THEN 'NOT NULL' END, (
      SELECT string_agg(format('CONSTRAINT %I %s', conname,
                               regexp_replace(pg_get_constraintdef(oid), ' NOT VALID$', '')), ' ' ORDER BY conname)
      FROM pg_constraint WHERE contypid = t.oid AND contype = 'c')) END
  FROM pg_type t
  WHERE typtype IN ('e', 'c', 'd', 'r') AND typnamespace IN ${OWN_SCHEMAS}
    AND t.oid NOT IN ${madeByOthers(sql`pg_type`)}`;

const SEQUENCE_OPTIONS = sql`
  format('INCREMENT %s MINVALUE %s MAXVALUE %s START %s CACHE %s%s', seqincrement, seqmin, seqmax,
         seqstart, seqcache, CASE WHEN seqcycle THEN ' CYCLE' END)`;

const SEQUENCES = sql`
  SELECT 'other', name, format('CREATE SEQUENCE %s AS %s %s', name, seqtypid::regtype, ${SEQUENCE_OPTIONS})
  FROM relations r JOIN pg_sequence ON seqrelid = r.oid`;

const FUNCTIONS = sql`
  SELECT 'other', oid::regprocedure::text,
         rtrim(regexp_replace(pg_get_functiondef(oid), '^CREATE OR REPLACE', 'CREATE'), E'\\n')
  FROM pg_proc
  WHERE prokind IN ('f', 'p') AND pronamespace IN ${OWN_SCHEMAS}
    AND oid NOT IN ${madeByOthers(sql`pg_proc`)}`;

const COLUMNS = sql`
  SELECT attnum AS position, concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
    CASE WHEN attcollation <> typcollation THEN 'COLLATE ' || attcollation::regcollation END,
    CASE WHEN attgenerated = '' THEN 'DEFAULT ' || pg_get_expr(adbin, adrelid)
         ELSE format('GENERATED ALWAYS AS (%s) %s', pg_get_expr(adbin, adrelid),
                     CASE attgenerated WHEN 's' THEN 'STORED' ELSE 'VIRTUAL' END) END,
    (SELECT format('GENERATED %s AS IDENTITY (%s)',
                   CASE attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, ${SEQUENCE_OPTIONS})
     FROM pg_depend JOIN pg_sequence ON seqrelid = objid
     WHERE classid = 'pg_class'::regclass AND refobjid = attrelid AND refobjsubid = attnum AND deptype = 'i'),
    CASE WHEN attnotnull THEN 'NOT NULL' END) AS line
  FROM pg_attribute
  JOIN pg_type t ON t.oid = atttypid
  LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
  WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped AND attislocal`;

/** Foreign keys may form circles, and so are added afterwards. */
const IS_INLINE = sql`(contype <> 'f' AND convalidated AND NOT r.relispartition)`;
const IS_OWN_CONSTRAINT = sql`conrelid = r.oid AND contype IN ('p', 'u', 'x', 'c', 'f') AND conislocal AND conparentid = 0`;
const PARENTS = sql`(
  SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) FROM pg_inherits WHERE inhrelid = r.oid)`;
const OPTIONS = sql`'WITH (' || array_to_string(reloptions, ', ') || ')'`;

const TABLES = sql`
  SELECT 'table', name, concat_ws(' ', 'CREATE', CASE relpersistence WHEN 'u' THEN 'UNLOGGED' END, 'TABLE', name,
    CASE WHEN relispartition THEN format('PARTITION OF %s %s', ${PARENTS}, pg_get_expr(relpartbound, r.oid))
    ELSE format(E'(\\n  %s\\n)%s', (
      SELECT string_agg(line, E',\\n  ' ORDER BY position, line) FROM (
        ${COLUMNS}
        UNION ALL
        SELECT 9999, format('CONSTRAINT %I %s', conname, pg_get_constraintdef(oid))
        FROM pg_constraint WHERE ${IS_OWN_CONSTRAINT} AND ${IS_INLINE}
      ) lines), ' INHERITS (' || ${PARENTS} || ')') END,
    'PARTITION BY ' || pg_get_partkeydef(r.oid), ${OPTIONS})
  FROM relations r WHERE relkind IN ('r', 'p')`;

const VIEWS = sql`
  SELECT 'view', name, concat_ws(' ', 'CREATE', CASE relkind WHEN 'm' THEN 'MATERIALIZED' END, 'VIEW', name,
                                 ${OPTIONS}, 'AS', btrim(pg_get_viewdef(oid), ' ;'))
  FROM relations WHERE relkind IN ('v', 'm')`;

const INDEXES = sql`
  SELECT 'part', name, regexp_replace(pg_get_indexdef(indexrelid), ' ON ONLY ', ' ON ')
  FROM relations r JOIN pg_index ON indrelid = r.oid
  WHERE indexrelid NOT IN ${madeByOthers(sql`pg_class`)}
    AND indexrelid NOT IN (SELECT inhrelid FROM pg_inherits)`;

const OTHER_PARTS = sql`
  SELECT 'part', name, format('ALTER TABLE %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(k.oid))
  FROM relations r JOIN pg_constraint k ON ${IS_OWN_CONSTRAINT} AND NOT ${IS_INLINE}
  UNION ALL
  SELECT 'part', name, format('ALTER SEQUENCE %s OWNED BY %s.%I', objid::regclass, name, attname)
  FROM relations r
  JOIN pg_depend ON refobjid = r.oid AND deptype = 'a' AND classid = 'pg_class'::regclass
  JOIN pg_sequence ON seqrelid = objid
  JOIN pg_attribute ON attrelid = r.oid AND attnum = refobjsubid
  UNION ALL
  SELECT 'part', name, pg_get_triggerdef(t.oid)
  FROM relations r JOIN pg_trigger t ON tgrelid = r.oid AND NOT tgisinternal AND tgparentid = 0
  UNION ALL
  SELECT 'part', name, format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY%s', name,
                              CASE WHEN relforcerowsecurity THEN ', FORCE ROW LEVEL SECURITY' END)
  FROM relations WHERE relrowsecurity
  UNION ALL
  SELECT 'part', name, concat_ws(' ', format('CREATE POLICY %I ON %s', polname, name),
    CASE WHEN NOT polpermissive THEN 'AS RESTRICTIVE' END,
    'FOR ' || CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE'
                          WHEN 'd' THEN 'DELETE' END,
    'TO ' || nullif(array_to_string(polroles::regrole[], ', '), '-'),
    'USING (' || pg_get_expr(polqual, polrelid) || ')',
    'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')
  FROM relations r JOIN pg_policy ON polrelid = r.oid
  UNION ALL
  SELECT 'part', name, format('COMMENT ON %s IS %L',
    coalesce('COLUMN ' || name || '.' || quote_ident(attname),
             CASE relkind WHEN 'v' THEN 'VIEW ' WHEN 'm' THEN 'MATERIALIZED VIEW ' ELSE 'TABLE ' END || name),
    description)
  FROM relations r
  JOIN pg_description ON objoid = r.oid AND classoid = 'pg_class'::regclass
  LEFT JOIN pg_attribute ON attrelid = r.oid AND attnum = objsubid
  WHERE relkind IN ('r', 'p', 'v', 'm')`;

const IN_ORDER = [
  SCHEMAS,
  EXTENSIONS,
  TYPES,
  SEQUENCES,
  FUNCTIONS,
  TABLES,
  VIEWS,
  INDEXES,
  OTHER_PARTS,
];

/**
 * The statements that would make a database's schema, by kind of object; within
 * a kind one may need a later one. There is no `pg_dump` to ask. Left out are
 * owners and grants, and the rarer objects: aggregates, operators, casts,
 * collations, rules, statistics, text search configurations and foreign tables.
 */
export async function readDefinitions(
  session: Queryable,
): Promise<Definition[]> {
  await session.script(
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL search_path = public",
  );
  const definitions: Definition[] = [];
  for (const rows of IN_ORDER) {
    const found = await session.query<Definition>`
      WITH relations AS (SELECT *, oid::regclass::text AS name FROM ${OWN_RELATIONS} own)
      SELECT * FROM (${rows}) AS found (kind, name, statement) ORDER BY name, statement`;
    for (const definition of found) definitions.push(definition);
  }
  await session.script("COMMIT");
  return definitions;
}
