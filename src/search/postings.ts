import type { Queryable } from "../platform/database.ts";
import { POSTING_BYTES } from "./posting.ts";

/** One term's postings in one index, in no particular order. */
export type PostingList = DataView;

export const NO_POSTINGS: PostingList = new DataView(new ArrayBuffer(0));

export function countOf(list: PostingList): number {
  return list.byteLength / POSTING_BYTES;
}

export interface Wanted {
  indexId: number;
  terms: string[];
  /** Receives the lists. Terms that it has already are not read again. */
  into: Map<string, PostingList>;
}

/** One round trip, and one value for each term, however many facts have it. */
export async function readPostings(
  db: Queryable,
  wanted: Wanted[],
): Promise<void> {
  const probes = wanted.flatMap(({ indexId, terms, into }) =>
    [...new Set(terms)]
      .filter((term) => !into.has(term))
      .map((term) => ({ indexId, term, into })),
  );
  if (probes.length === 0) return;

  // As arrays, their known length would have PostgreSQL plan this anew each time.
  const keys = probes.map(({ indexId, term }, n) => ({
    n,
    index_id: indexId,
    term,
  }));
  const rows = await db.query<{ n: number; entries: Uint8Array }>`
    SELECT n, entries
    FROM json_to_recordset(${JSON.stringify(keys)}::text::json)
           AS wanted (n integer, index_id integer, term text),
         LATERAL (SELECT string_agg(entry, '') AS entries
                  FROM search_postings p
                  WHERE p.index_id = wanted.index_id AND p.term = wanted.term) found
    WHERE entries IS NOT NULL`;

  for (const { term, into } of probes) into.set(term, NO_POSTINGS);
  for (const { n, entries } of rows) {
    const probe = probes[n];
    probe?.into.set(
      probe.term,
      new DataView(entries.buffer, entries.byteOffset, entries.byteLength),
    );
  }
}

/** The postings of the first list whose facts are in all the others too. */
export function intersect([
  first = NO_POSTINGS,
  ...others
]: PostingList[]): PostingList {
  if (others.length === 0) return first;

  const offsets = (list: PostingList): number[] =>
    Array.from({ length: countOf(list) }, (_, n) => n * POSTING_BYTES);
  const sets = others.map(
    (list) => new Set(offsets(list).map((at) => list.getInt32(at))),
  );
  const kept = offsets(first).filter((at) =>
    sets.every((set) => set.has(first.getInt32(at))),
  );

  const result = new DataView(new ArrayBuffer(kept.length * POSTING_BYTES));
  for (const [n, at] of kept.entries()) {
    result.setBigInt64(n * POSTING_BYTES, first.getBigInt64(at));
  }
  return result;
}
