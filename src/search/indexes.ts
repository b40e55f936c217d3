import { only, type Queryable } from "../platform/database.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { ANALYSER_VERSION } from "./analyser.ts";
import type { LanguageName } from "./languages.ts";

/** One project's index: its settings and its statistics. */
export interface SearchIndex {
  id: number;
  projectId: string;
  language: LanguageName;
  synonyms: string[][];
  documents: number;
  totalLength: number;
  lastNumber: number;
  /** Set while it is being rebuilt. */
  rebuildFrom: number | null;
}

const COLUMNS = sql`
  id, project_id AS "projectId", language, synonyms, documents,
  total_length AS "totalLength", last_number AS "lastNumber",
  rebuild_from AS "rebuildFrom"`;

/** A project that never had a fact has no index. `moreColumns` may refer to it as `i`. */
export function findIndexes<More extends object = object>(
  db: Queryable,
  projectIds: string[],
  moreColumns: Statement = sql``,
): Promise<(SearchIndex & More)[]> {
  return db.query`
    SELECT ${COLUMNS} ${moreColumns} FROM search_indexes i
    WHERE ${
      projectIds.length === 1
        ? sql`project_id = ${projectIds[0]}`
        : sql`project_id = ANY (${projectIds})`
    }`;
}

/**
 * Makes the project's other writers wait until the transaction ends. It also
 * rules out table scans there: a plan made while the tables were tiny is kept,
 * and would then scan them once for each word of a fact.
 */
export async function lockIndex(
  tx: Queryable,
  projectId: string,
): Promise<SearchIndex> {
  const lock = () => tx.query<SearchIndex>`
    SELECT ${COLUMNS}, set_config('enable_seqscan', 'off', true)
    FROM search_indexes
    WHERE project_id = ${projectId} FOR UPDATE`;

  const [index] = await lock();
  if (index) return index;

  await tx.query`
    INSERT INTO search_indexes (project_id, analyser_version)
    VALUES (${projectId}, ${ANALYSER_VERSION})
    ON CONFLICT DO NOTHING`;
  return only(await lock());
}

/** Synonyms apply to the next query. Another language starts a rebuild. */
export async function configureIndex(
  tx: Queryable,
  index: SearchIndex,
  changes: Partial<Pick<SearchIndex, "language" | "synonyms">>,
): Promise<SearchIndex> {
  const { language = index.language, synonyms = index.synonyms } = changes;
  const rows = await tx.query<SearchIndex>`
    UPDATE search_indexes
    SET language = ${language}, synonyms = ${JSON.stringify(synonyms)}::text::jsonb,
        rebuild_from = ${language === index.language ? index.rebuildFrom : 1}
    WHERE id = ${index.id}
    RETURNING ${COLUMNS}`;
  return only(rows);
}

/** Starts a rebuild wherever an older analyser wrote. Returns the projects that have one under way. */
export async function startRebuilds(db: Queryable): Promise<string[]> {
  await db.query`
    UPDATE search_indexes
    SET analyser_version = ${ANALYSER_VERSION}, rebuild_from = 1
    WHERE analyser_version < ${ANALYSER_VERSION}`;

  const rows = await db.query<{ id: string }>`
    SELECT project_id AS id FROM search_indexes
    WHERE rebuild_from IS NOT NULL AND analyser_version = ${ANALYSER_VERSION}`;
  return rows.map(({ id }) => id);
}

export async function recordRebuilt(
  tx: Queryable,
  index: SearchIndex,
  next: number | null,
): Promise<void> {
  await tx.query`
    UPDATE search_indexes SET rebuild_from = ${next} WHERE id = ${index.id}`;
}

export async function dropIndex(
  tx: Queryable,
  projectId: string,
): Promise<void> {
  const { id } = await lockIndex(tx, projectId);
  await tx.query`
    WITH postings AS (DELETE FROM search_postings WHERE index_id = ${id}),
         documents AS (DELETE FROM search_documents WHERE index_id = ${id}),
         words AS (DELETE FROM search_words WHERE index_id = ${id}),
         vectors AS (DELETE FROM search_vectors WHERE index_id = ${id})
    DELETE FROM search_indexes WHERE id = ${id}`;
}
