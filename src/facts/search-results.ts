import type { Context } from "../identity/operation.ts";
import type { Project } from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { type Statement, sql } from "../platform/sql.ts";
import {
  type KeywordResult,
  keywordSearch,
  type Mode,
} from "../search/keyword-search.ts";
import {
  bestHits,
  fuse,
  type Hit,
  type Matches,
  type Skip,
} from "../search/ranking.ts";
import { FACT_COLUMNS, isShown, type StoredFact } from "./fact.ts";
import type { SearchScope } from "./search-scope.ts";

export const SORTS = ["relevance", "newest", "oldest"] as const;

/** Facets, totals and sorting by date cover this many of the best matches at most. */
export const COUNTED_DEPTH = 10_000;
const MAX_FACETS = 15;
/** What is left of the score of a fact that may no longer be true. */
const STALE_FACTOR = 0.5;

export interface Filters {
  tags?: string[] | undefined;
  author?: string | undefined;
  since?: Date | undefined;
  until?: Date | undefined;
  include_hidden?: boolean | undefined;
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

export interface Outcome {
  matches: Matches[];
  keyword: KeywordResult;
  /** False if searching by meaning was tried and failed. */
  byMeaning: boolean | undefined;
}

/** Ranks by keyword and, where it can, by meaning. */
export async function findMatches(
  { db, searchByMeaning }: Context,
  { indexes }: SearchScope,
  query: string,
  mode: Mode,
): Promise<Outcome> {
  const usesMeaning = searchByMeaning && mode === "auto" && query.trim() !== "";
  const [keyword, nearest] = await Promise.all([
    keywordSearch(db, indexes, query, mode),
    usesMeaning ? searchByMeaning(indexes, query) : undefined,
  ]);

  const matches = nearest ? fuse(keyword.matches, nearest) : keyword.matches;
  for (const [place, { stale }] of indexes.entries()) {
    const { scores } = matches[place] as Matches;
    for (const number of stale ?? [])
      scores[number] = (scores[number] ?? 0) * STALE_FACTOR;
  }
  return {
    matches,
    keyword,
    byMeaning: usesMeaning ? nearest !== undefined : undefined,
  };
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

    results.push(...(await readHits(db, found, hits, count - results.length)));
  }
  return results;
}

/** The facts of the first hits that pass the filters, in the hits' order. */
export async function readHits(
  db: Queryable,
  found: Found,
  hits: Hit[],
  count: number = hits.length,
): Promise<Result[]> {
  const rows = await db.query<StoredFact & { rank: number }>`
    SELECT p.rank::integer, ${FACT_COLUMNS}
    FROM ${passing(found, hits)}
    ORDER BY p.rank
    LIMIT ${count}`;
  return rows.map((fact) => ({ fact, hit: hits[fact.rank - 1] as Hit }));
}

/** Every hit that passes the filters, in the order asked for. */
export async function sortedHits(
  db: Queryable,
  found: Found,
  sort: (typeof SORTS)[number],
): Promise<Hit[]> {
  const hits = bestHits(found.matches, COUNTED_DEPTH);
  const order = {
    relevance: sql`p.rank`,
    newest: sql`f.updated_at DESC, f.id DESC`,
    oldest: sql`f.updated_at, f.id`,
  }[sort];
  const [row] = await db.query<{ ranks: number[] | null }>`
    SELECT json_agg(p.rank ORDER BY ${order}) AS ranks FROM ${passing(found, hits)}`;
  return (row?.ranks ?? []).map((rank) => hits[rank - 1] as Hit);
}

export function tagFacets(
  db: Queryable,
  found: Found,
): Promise<{ name: string; count: number }[]> {
  return db.query`
    SELECT name, count(*)::integer AS count
    FROM ${passing(found, bestHits(found.matches, COUNTED_DEPTH))}, unnest(f.tags) AS name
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
    ) f ON ${isShown(filters.include_hidden)}
      ${tags?.length ? sql`AND f.tags @> ${tags}` : sql``}
      ${author ? sql`AND (SELECT id FROM users WHERE name = ${author}) IN (f.created_by, f.updated_by)` : sql``}
      ${since ? sql`AND f.updated_at >= ${since}` : sql``}
      ${until ? sql`AND f.updated_at < ${until}` : sql``}`;
}
