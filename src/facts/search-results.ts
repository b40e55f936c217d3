import type { Project } from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { type Statement, sql } from "../platform/sql.ts";
import {
  bestHits,
  type Hit,
  type Matches,
  type Skip,
} from "../search/ranking.ts";
import { FACT_COLUMNS, type StoredFact } from "./fact.ts";

/** Facets describe this many of the best matches at most. */
export const FACET_DEPTH = 10_000;
const MAX_FACETS = 15;

export interface Filters {
  tags?: string[] | undefined;
  author?: string | undefined;
  since?: Date | undefined;
  until?: Date | undefined;
}

export interface Result {
  hit: Hit;
  fact: StoredFact;
}

/** The matches of a search in projects that the caller may read. */
export interface Found {
  projects: Project[];
  matches: Matches[];
  filters: Filters;
}

/** The best matches that pass the filters, looking ever deeper until there are enough. */
export async function readResults(
  db: Queryable,
  found: Found,
  count: number,
  skip?: Skip,
): Promise<Result[]> {
  const results: Result[] = [];
  for (
    let tried = 0, depth = count;
    results.length < count;
    tried = depth, depth *= 10
  ) {
    const hits = bestHits(found.matches, depth, skip).slice(tried);
    if (hits.length === 0) break;

    const rows = await db.query<StoredFact & { rank: number }>`
      SELECT p.rank::integer, ${FACT_COLUMNS}
      FROM ${passing(found, hits)}
      ORDER BY p.rank
      LIMIT ${count - results.length}`;
    results.push(
      ...rows.map((fact) => ({ fact, hit: hits[fact.rank - 1] as Hit })),
    );
  }
  return results;
}

export function tagFacets(
  db: Queryable,
  found: Found,
): Promise<{ name: string; count: number }[]> {
  return db.query`
    SELECT name, count(*)::integer AS count
    FROM ${passing(found, bestHits(found.matches, FACET_DEPTH))}, unnest(f.tags) AS name
    GROUP BY name
    ORDER BY count DESC, name
    LIMIT ${MAX_FACETS}`;
}

/** The hits as `p`, each with its fact `f`. The LIMIT keeps this one lookup for each hit. */
function passing({ projects, filters }: Found, hits: Hit[]): Statement {
  const { tags, author, since, until } = filters;
  const byId = new Map(projects.map((project) => [project.id, project]));
  const column = (pick: (project: Project) => string): string[] =>
    hits.map(({ index }) => pick(byId.get(index.projectId) as Project));

  return sql`
    unnest(${column(({ id }) => id)}::uuid[], ${hits.map(({ number }) => number)}::integer[],
           ${column(({ reference }) => reference)}::text[], ${column(({ role }) => role)}::text[])
      WITH ORDINALITY AS p (id, number, reference, role, rank)
    JOIN LATERAL (
      SELECT * FROM facts WHERE project_id = p.id AND number = p.number LIMIT 1
    ) f ON f.deleted_at IS NULL
      ${tags?.length ? sql`AND f.tags @> ${tags}` : sql``}
      ${author ? sql`AND (SELECT id FROM users WHERE name = ${author}) IN (f.created_by, f.updated_by)` : sql``}
      ${since ? sql`AND f.updated_at >= ${since}` : sql``}
      ${until ? sql`AND f.updated_at < ${until}` : sql``}`;
}
