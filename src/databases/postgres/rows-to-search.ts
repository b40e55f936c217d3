import {
  identifier,
  type Statement,
  sql,
  verbatim,
} from "../../platform/sql.ts";
import type { SearchRecord } from "../engine.ts";
import type { Hit } from "../search/hits.ts";
import type { Target } from "../targets.ts";
import { OWN_RELATIONS } from "./schema/own-objects.ts";
import type { TenantServer } from "./server.ts";
import { refusal } from "./user-query.ts";
import { PostgresError } from "./wire/errors.ts";
import type { Session } from "./wire/session.ts";

const FIELD_CHARACTERS = 2_000;
const BEFORE_MATCH = 100;
const ROWS_AT_ONCE = 100;

export interface SearchedTable {
  name: string;
  /** The table in SQL. A partitioned one includes its partitions, and an inherited one not its children. */
  source: string;
  /** Without binary ones. */
  columns: string[];
  key: string[];
  hasText: boolean;
}

/** Reads with the application's own rights, and can change nothing. The smallest table comes first. */
export function readingRows<Result>(
  server: TenantServer,
  target: Target,
  signal: AbortSignal,
  work: (session: Session, tables: SearchedTable[]) => Promise<Result>,
): Promise<Result> {
  async function read(session: Session): Promise<Result> {
    await session.script(
      `BEGIN READ ONLY; SET LOCAL statement_timeout = ${target.limits.query_timeout_ms ?? 0}`,
    );
    const tables = await session.query<SearchedTable>`
      SELECT r.oid::regclass::text AS name,
             concat(CASE relkind WHEN 'r' THEN 'ONLY ' END, r.oid::regclass) AS source,
             json_agg(attname ORDER BY attnum) AS columns,
             coalesce(json_agg(attname ORDER BY attnum) FILTER (WHERE attnum = ANY (conkey)), '[]') AS key,
             bool_or(typcategory IN ('S', 'E', 'A') OR typname IN ('json', 'jsonb', 'xml')) AS "hasText"
      FROM ${OWN_RELATIONS} r
      JOIN pg_attribute ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped
      JOIN pg_type t ON t.oid = atttypid AND typname NOT IN ('bytea', '_bytea', 'tsvector')
      LEFT JOIN pg_constraint ON conrelid = r.oid AND contype = 'p'
      WHERE relkind IN ('r', 'p') AND NOT relispartition AND has_table_privilege(r.oid, 'SELECT')
      GROUP BY r.oid, relkind
      ORDER BY (SELECT sum(pg_relation_size(relid)) FROM (
                  SELECT relid FROM pg_partition_tree(r.oid) UNION SELECT r.oid) parts), name`;
    return work(session, tables);
  }

  return server.withSession(target, "app", signal, read).catch((error) => {
    throw error instanceof PostgresError ? refusal(error.fields) : error;
  });
}

const column = (name: string): string => `t.${identifier(name)}`;
const textsOf = ({ columns }: SearchedTable): Statement =>
  verbatim(`ARRAY[${columns.map((name) => `${column(name)}::text`)}]`);

/** Given a row as `t`. `start` is where in a long `value` its excerpt begins. */
function recordColumns(table: SearchedTable, start: Statement): Statement {
  return sql`
    ${table.name}::text AS table,
    (SELECT to_json(k.*) FROM (SELECT ${verbatim(table.key.map(column).join())}) k) AS id,
    (SELECT coalesce(json_object_agg(name, CASE WHEN length(value) <= ${FIELD_CHARACTERS} THEN value
                                                ELSE substr(value, ${start}, ${FIELD_CHARACTERS}) END), '{}')
     FROM ROWS FROM (json_array_elements_text(${table.columns}), unnest(${textsOf(table)})) f (name, value)
     WHERE value IS NOT NULL) AS fields`;
}

/** The rows that contain most of the terms, which are in lower case. It reads the whole table. */
export function matchingRows(
  session: Session,
  table: SearchedTable,
  terms: string[],
  limit: number,
): Promise<Hit[]> {
  const eachTerm = (
    part: (term: string) => Statement,
    between: string,
  ): Statement =>
    terms.map(part).reduce((all, one) => sql`${all}${verbatim(between)}${one}`);
  const firstMatch = sql`least(${eachTerm((term) => sql`nullif(strpos(lower(value), ${term}), 0)`, ", ")})`;

  // OFFSET 0 keeps the text from being put together once for each term.
  return session.query<Hit>`
    SELECT ${recordColumns(table, sql`greatest(1, ${firstMatch} - ${BEFORE_MATCH})`)},
           found.matches::float8 / ${terms.length} AS score
    FROM (
      SELECT t.*::${verbatim(table.name)} AS whole, m.matches
      FROM ${verbatim(table.source)} t,
           LATERAL (SELECT lower(array_to_string(${textsOf(table)}, ' ') COLLATE "default") OFFSET 0) a (text),
           LATERAL (SELECT ${eachTerm((term) => sql`(strpos(a.text, ${term}) > 0)::integer`, " + ")}) m (matches)
      WHERE m.matches > 0
      ORDER BY m.matches DESC LIMIT ${limit}
    ) found, LATERAL (SELECT (found.whole).*) t`;
}

/** Up to `most` rows, those with the highest keys first: usually the newest. */
export async function* rowsOf(
  session: Session,
  table: SearchedTable,
  most: number,
): AsyncGenerator<SearchRecord> {
  const order =
    table.key.length > 0
      ? `ORDER BY ${table.key.map((name) => `${column(name)} DESC`)}`
      : "";
  await session.query`
    DECLARE searched CURSOR FOR
    SELECT ${recordColumns(table, sql`1`)} FROM ${verbatim(table.source)} t ${verbatim(order)} LIMIT ${most}`;

  for (
    let rows: SearchRecord[] | undefined;
    !rows || rows.length === ROWS_AT_ONCE;
  ) {
    rows =
      await session.query<SearchRecord>`FETCH ${verbatim(String(ROWS_AT_ONCE))} FROM searched`;
    yield* rows;
  }
  await session.script("CLOSE searched");
}
