import type { Principal } from "../identity/caller.ts";
import type { Queryable } from "../platform/database.ts";
import { sql } from "../platform/sql.ts";
import type { SearchIndex } from "../search/indexes.ts";
import { likeness, nearCandidates } from "../search/likeness.ts";
import { type FactRow, IS_CURRENT, type StoredFact } from "./fact.ts";
import { selectFacts } from "./find-fact.ts";

const MIN_LIKENESS = 0.5;
const MAX_SIMILAR = 3;

/** Current facts that have most of their words in common with this one, closest first. */
export async function findSimilar(
  db: Queryable,
  caller: Principal,
  index: SearchIndex,
  fact: Pick<FactRow, "id" | "content">,
  minLikeness = MIN_LIKENESS,
): Promise<StoredFact[]> {
  const numbers = await nearCandidates(db, index, fact.content);
  if (numbers.length === 0) return [];

  const candidates = await selectFacts(
    db,
    caller,
    sql`f.project_id = ${index.projectId} AND f.number = ANY (${numbers}::integer[])
        AND f.id <> ${fact.id} AND ${IS_CURRENT}`,
  );
  const likenessTo = likeness(index, fact.content);
  return candidates
    .map((other) => ({ other, share: likenessTo(other.content) }))
    .filter(({ share }) => share >= minLikeness)
    .sort((a, b) => b.share - a.share)
    .slice(0, MAX_SIMILAR)
    .map(({ other }) => other);
}
