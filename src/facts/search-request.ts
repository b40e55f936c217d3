import { z } from "zod";
import { moment } from "../platform/fields.ts";
import { quote } from "../platform/text.ts";
import type { SearchIndex } from "../search/indexes.ts";
import {
  type KeywordResult,
  MODES,
  type Mode,
} from "../search/keyword-search.ts";
import * as field from "./fields.ts";
import type { Outcome } from "./search-results.ts";
import { EVERY_PROJECT, type SearchScope } from "./search-scope.ts";

export const SNIPPET = 240;
/** The most that facets can take of a reply. */
export const FACET_ROOM = 6_500;

/** What every way of searching takes besides the project, the query and the page. */
export const searchOptions = {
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
};

export const facetsSchema = z.array(
  z.object({ name: z.string(), count: z.int() }),
);

interface Asked {
  project: string;
  query: string;
  mode: Mode;
}

/** What the caller should know about how the search went, if anything. */
export function hintFor(
  asked: Asked,
  { indexes }: SearchScope,
  { keyword, byMeaning }: Outcome,
  foundNothing: boolean,
): string | undefined {
  const hints = [
    foundNothing ? whyNothing(asked, indexes, keyword) : corrected(keyword),
    byMeaning === false &&
      "The embeddings endpoint is unavailable, so this search was keyword-only.",
    indexes.some(({ rebuildFrom }) => rebuildFrom !== null) &&
      "The index is being rebuilt, so some matches may be missing.",
  ];
  return hints.filter(Boolean).join(" ") || undefined;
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
  search: Asked,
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
