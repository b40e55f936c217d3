import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { cursorField, pageSize } from "../../platform/fields.ts";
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
  FACET_ROOM,
  facetsSchema,
  hintFor,
  SNIPPET,
  searchOptions,
} from "../search-request.ts";
import {
  findMatches,
  type Result,
  readResults,
  tagFacets,
} from "../search-results.ts";
import { searchScope } from "../search-scope.ts";

const input = z.object({
  project: z.string().describe("Slug, org/slug, or * for all."),
  query: field.query,
  ...searchOptions,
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
    facets: facetsSchema.optional(),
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

    const outcome = await findMatches(context, scope, query, mode);
    const { matches, keyword, byMeaning } = outcome;
    const found = { ...scope, matches, filters: search };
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
      hintFor(search, scope, outcome, facts.length === 0 && !search.cursor),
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
