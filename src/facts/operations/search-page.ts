import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { pageSize } from "../../platform/fields.ts";
import { highlighter, locator } from "../../search/locate.ts";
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
  COUNTED_DEPTH,
  findMatches,
  readHits,
  SORTS,
  sortedHits,
  tagFacets,
} from "../search-results.ts";
import { EVERY_PROJECT, searchScope } from "../search-scope.ts";

export const searchPage = operation({
  name: "search_page",
  title: "Search, by page",
  description: `Search with numbered pages, a total and highlights. It covers the best ${COUNTED_DEPTH.toLocaleString("en")} matches.`,
  route: "GET /search",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: z
      .string()
      .default(EVERY_PROJECT)
      .describe("By default, all that you may read."),
    q: field.query,
    page: z.int().min(1, "starts at 1.").default(1),
    limit: pageSize(20, 100),
    offset: z
      .int()
      .min(0)
      .optional()
      .describe("In place of page: next_offset of the last reply."),
    sort: z.enum(SORTS).default("relevance"),
    ...searchOptions,
  }),
  output: z.object({
    facts: z.array(
      factSchema.extend({
        score: z.number(),
        snippet: z.string(),
        highlights: z
          .array(z.array(z.int()))
          .describe("The start and end of each match in the snippet."),
      }),
    ),
    total: z.int(),
    total_is_exact: z.boolean(),
    page: z.int(),
    limit: z.int(),
    next_offset: z
      .int()
      .optional()
      .describe("A page is cut short if it is over the reply limit."),
    facets: facetsSchema.optional(),
    hint: z.string().optional(),
  }),
  async run(
    context,
    {
      project,
      q: query,
      page,
      limit,
      offset = (page - 1) * limit,
      sort,
      ...options
    },
  ) {
    const { db } = context;
    const scope = await searchScope(context, project);
    const outcome = await findMatches(context, scope, query, options.mode);
    const found = { ...scope, matches: outcome.matches, filters: options };

    const [hits, facets] = await Promise.all([
      sortedHits(db, found, sort),
      options.facets ? tagFacets(db, found) : undefined,
    ]);
    const results = await readHits(
      db,
      found,
      hits.slice(offset, offset + limit),
    );

    const { terms } = outcome.keyword;
    const [locate, highlight] = [locator(terms), highlighter(terms)];
    const facts = fitReply(
      results.map(({ fact, hit }) => {
        const snippet = excerpt(fact.content, locate(fact.content), SNIPPET);
        const score = Math.round(hit.score * 1000) / 1000;
        return {
          ...presentFact(fact),
          score,
          snippet,
          highlights: highlight(snippet),
        };
      }),
      {
        focusOf: ({ content }) => locate(content),
        reserved: facets ? FACET_ROOM : 0,
      },
    );

    const next = offset + facts.length;
    return {
      facts,
      total: hits.length,
      total_is_exact:
        outcome.matches.reduce((sum, one) => sum + one.matches.length, 0) <=
        COUNTED_DEPTH,
      page: Math.floor(offset / limit) + 1,
      limit,
      next_offset: next < hits.length ? next : undefined,
      facets,
      hint: hintFor(
        { project, query, mode: options.mode },
        scope,
        outcome,
        hits.length === 0,
      ),
    };
  },
});
