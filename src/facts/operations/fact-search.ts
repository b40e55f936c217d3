import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { cursorField, moment, pageSize } from "../../platform/fields.ts";
import { quote } from "../../platform/text.ts";
import type { SearchIndex } from "../../search/indexes.ts";
import { type KeywordResult, MODES } from "../../search/keyword-search.ts";
import { locator } from "../../search/locate.ts";
import {
  decodeSeen,
  encodeSeen,
  LONGEST_CURSOR,
  type Seen,
} from "../../search/seen.ts";
import { factSchema, presentFact } from "../fact.ts";
import * as field from "../fields.ts";
import { excerpt, fitReply } from "../reply-page.ts";
import {
  findMatches,
  type Result,
  readResults,
  tagFacets,
} from "../search-results.ts";
import { EVERY_PROJECT, searchScope } from "../search-scope.ts";

const SNIPPET = 240;
/** The most that facets can take of a reply. */
const FACET_ROOM = 6_500;

const input = z.object({
  project: z.string().describe("Slug, org/slug, or * for all."),
  query: field.query,
  mode: z
    .enum(MODES)
    .default("auto")
    .describe('all: every word. web: also "phrase", OR, -word, prefix*.'),
  tags: field.tags.optional().describe("All must match."),
  author: z.string().trim().toLowerCase().optional(),
  since: moment.optional().describe("Changed on or after this date."),
  until: moment.optional(),
  include_hidden: field.includeHidden,
  facets: z.boolean().optional().describe("Count the matches' tags."),
  limit: pageSize(20, 100),
  cursor: cursorField,
});

export const factSearch = operation({
  name: "fact_search",
  title: "Search facts",
  description:
    "Find what the team already knows, best match first. Ask in plain words or by identifier, before you investigate or decide.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input,
  output: z.object({
    facts: z.array(
      factSchema.extend({
        score: z.number().describe("Compares results of one search only."),
        snippet: z
          .string()
          .optional()
          .describe("The match, when the content is long."),
      }),
    ),
    next_cursor: z.string().optional(),
    facets: z.array(z.object({ name: z.string(), count: z.int() })).optional(),
    retrieval: z
      .enum(["hybrid", "keyword-only"])
      .optional()
      .describe("Set when the server can also search by meaning."),
    hint: z.string().optional(),
  }),
  async run(context, search) {
    const { db, searchByMeaning } = context;
    const { query, mode, limit } = search;
    const seen = decodeSeen(search.cursor);
    const scope = await searchScope(context, search.project);
    const { projects, indexes } = scope;

    const { matches, keyword, byMeaning } = await findMatches(
      context,
      scope,
      query,
      mode,
    );
    const found = { projects, matches, filters: search };
    const results = await readResults(db, found, limit + 1, ({ id }, number) =>
      Boolean(seen.get(id)?.has(number)),
    );

    const reserved =
      (search.cursor?.length ?? 0) + (search.facets ? FACET_ROOM : 0);
    const facts = presentPage(results.slice(0, limit), keyword.terms, reserved);
    const cursor =
      facts.length < results.length
        ? cursorAfter(seen, results.slice(0, facts.length))
        : "";

    const hints = [
      facts.length === 0 &&
        !search.cursor &&
        whyNothing(search, indexes, keyword),
      facts.length > 0 && corrected(keyword),
      byMeaning === false &&
        "The embeddings endpoint is unavailable, so this search was keyword-only.",
      indexes.some(({ rebuildFrom }) => rebuildFrom !== null) &&
        "The index is being rebuilt, so some matches may be missing.",
      cursor.length > LONGEST_CURSOR &&
        "There are more matches than can be paged through. Narrow the search.",
    ];
    return {
      facts,
      next_cursor:
        cursor && cursor.length <= LONGEST_CURSOR ? cursor : undefined,
      facets: search.facets ? await tagFacets(db, found) : undefined,
      retrieval:
        searchByMeaning &&
        (byMeaning ? ("hybrid" as const) : ("keyword-only" as const)),
      hint: hints.filter(Boolean).join(" ") || undefined,
    };
  },
});

function presentPage(results: Result[], terms: string[], reserved: number) {
  const isLong = ({ content }: { content: string }): boolean =>
    content.length > 2 * SNIPPET;
  const locate = results.some(({ fact }) => isLong(fact))
    ? locator(terms)
    : () => 0;
  const focus = new Map(
    results.map(({ fact }) => [
      fact.id,
      isLong(fact) ? locate(fact.content) : 0,
    ]),
  );
  const focusOf = ({ id }: { id: string }): number => focus.get(id) ?? 0;

  const facts = results.map(({ fact, hit }) => ({
    ...presentFact(fact),
    score: Math.round(hit.score * 1000) / 1000,
    snippet: isLong(fact)
      ? excerpt(fact.content, focusOf(fact), SNIPPET)
      : undefined,
  }));
  return fitReply(facts, { focusOf, reserved });
}

function cursorAfter(seen: Seen, shown: Result[]): string {
  const all: Seen = new Map(seen);
  for (const { hit } of shown) {
    all.set(
      hit.index.id,
      (all.get(hit.index.id) ?? new Set<number>()).add(hit.number),
    );
  }
  return encodeSeen(all);
}

function corrected({ corrections }: KeywordResult): string {
  return [...corrections]
    .slice(0, 3)
    .map(
      ([typed, meant]) =>
        `No fact has ${quote(typed)}, so ${quote(meant)} was tried.`,
    )
    .join(" ");
}

function whyNothing(
  search: z.output<typeof input>,
  indexes: SearchIndex[],
  { matches }: KeywordResult,
): string {
  const unfiltered = matches.reduce(
    (sum, found) => sum + found.matches.length,
    0,
  );
  const total = indexes.reduce((sum, { documents }) => sum + documents, 0);

  if (total === 0)
    return "There are no facts here yet. Save one with fact_write.";
  if (search.query.trim() === "")
    return "The query is empty. fact_list browses without one.";
  if (unfiltered > 0) {
    return `The filters exclude all that matches the query (${unfiltered}). Try fewer filters, or include_hidden for expired and superseded facts.`;
  }
  if (search.mode !== "auto") {
    return "No fact meets every condition. Mode auto also finds partial matches and forgives typos.";
  }

  const wider =
    search.project.trim() === EVERY_PROJECT
      ? ""
      : `, project "${EVERY_PROJECT}"`;
  return `No fact has these words (${total} searched). Try other words${wider}, or fact_list_tags to see what is covered.`;
}
