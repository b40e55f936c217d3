import type { Queryable } from "../platform/database.ts";
import { Statement } from "../platform/sql.ts";

/** Without pgvector, no more vectors than this are compared exactly. */
export const EXACT_SCAN_LIMIT = 1_000;
const NEAREST = 100;

export interface Neighbour {
  indexId: number;
  number: number;
  similarity: number;
}

export interface Pending {
  indexId: number;
  projectId: string;
  number: number;
  textHash: Uint8Array;
}

const literal = (vector: number[]): string => `{${vector}}`;
const signsOf = (vector: number[]): string =>
  vector.map((value) => (value > 0 ? 1 : 0)).join("");

/** Takes facts that lack this model's vector. Other servers leave them alone for a while. */
export function claimPending(
  db: Queryable,
  model: string,
  count: number,
): Promise<Pending[]> {
  return db.query<Pending>`
    WITH pending AS (
      SELECT index_id, number FROM search_vectors
      WHERE (model < ${model} OR model > ${model}) AND busy_until < now()
      LIMIT ${count}
      FOR UPDATE SKIP LOCKED
    )
    UPDATE search_vectors v SET busy_until = now() + interval '90 seconds'
    FROM pending JOIN search_indexes i ON i.id = pending.index_id
    WHERE (v.index_id, v.number) = (pending.index_id, pending.number)
    RETURNING v.index_id AS "indexId", i.project_id AS "projectId", v.number,
              v.text_hash AS "textHash"`;
}

/** Does nothing if the fact has changed since it was claimed. */
export async function storeVector(
  db: Queryable,
  { indexId, number, textHash }: Pending,
  model: string,
  vector: number[],
): Promise<void> {
  await db.query`
    UPDATE search_vectors
    SET model = ${model}, vector = ${literal(vector)}::text::real[],
        signs = ${signsOf(vector)}::text::varbit, busy_until = DEFAULT
    WHERE index_id = ${indexId} AND number = ${number} AND text_hash = ${textHash}`;
}

/** Gives a claim back, to be taken again after this many seconds. */
export async function postpone(
  db: Queryable,
  { indexId, number, textHash }: Pending,
  seconds: number,
): Promise<void> {
  await db.query`
    UPDATE search_vectors SET busy_until = now() + make_interval(secs => ${seconds})
    WHERE index_id = ${indexId} AND number = ${number} AND text_hash = ${textHash}`;
}

/** The schema that holds pgvector, as SQL, if the database has the extension. */
export async function findPgvector(
  db: Queryable,
): Promise<Statement | undefined> {
  const [found] = await db.query<{ schema: string }>`
    SELECT extnamespace::regnamespace::text AS schema
    FROM pg_extension WHERE extname = 'vector'`;
  // PostgreSQL has quoted the name already.
  return found && new Statement([found.schema], []);
}

export interface Lookup {
  indexIds: number[];
  model: string;
  vector: number[];
}

/** Exact, and inside the database. An approximate index would miss a small project's facts. */
export function nearestWithPgvector(
  db: Queryable,
  schema: Statement,
  { indexIds, model, vector }: Lookup,
): Promise<Neighbour[]> {
  return db.query<Neighbour>`
    SELECT index_id AS "indexId", number,
           ${schema}.inner_product(vector::${schema}.vector,
             (SELECT ${literal(vector)}::text::real[]::${schema}.vector)) AS similarity
    FROM search_vectors
    WHERE index_id = ANY (${indexIds}::integer[]) AND model = ${model}
      AND length(signs) = ${vector.length}
    ORDER BY similarity DESC
    LIMIT ${NEAREST}`;
}

/** Past the limit, the vectors to compare are those whose signs agree most with the query's. */
export async function nearestByScan(
  db: Queryable,
  { indexIds, model, vector }: Lookup,
): Promise<Neighbour[]> {
  const rows = await db.query<{
    indexId: number;
    number: number;
    vector: ArrayLike<number>;
  }>`
    SELECT index_id AS "indexId", number, vector
    FROM search_vectors
    WHERE index_id = ANY (${indexIds}::integer[]) AND model = ${model}
      AND length(signs) = ${vector.length}
    ORDER BY bit_count(signs # (SELECT ${signsOf(vector)}::text::varbit))
    LIMIT ${EXACT_SCAN_LIMIT}`;

  return rows
    .map(({ indexId, number, vector: stored }) => ({
      indexId,
      number,
      similarity: vector.reduce(
        (sum, value, n) => sum + value * (stored[n] ?? 0),
        0,
      ),
    }))
    .sort((a, b) => b.similarity - a.similarity)
    .slice(0, NEAREST);
}
