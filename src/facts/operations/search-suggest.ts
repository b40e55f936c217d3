import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { pageSize } from "../../platform/fields.ts";
import { foldAccents, lowerCase } from "../../search/folding.ts";
import {
  guessWords,
  isGuessable,
  wordsStartingWith,
} from "../../search/vocabulary.ts";
import * as field from "../fields.ts";
import { searchScope } from "../search-scope.ts";

export const searchSuggest = operation({
  name: "search_suggest",
  title: "Suggest queries",
  description:
    "For a search box: finish the last word of a query with the words that facts use most, or correct it.",
  route: "GET /search/suggestions",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: z.string().describe("Slug, org/slug, or * for all."),
    q: field.query,
    limit: pageSize(8, 15),
  }),
  output: z.object({ suggestions: z.array(z.string()) }),
  async run(context, { project, q, limit }) {
    const { db } = context;
    const { indexes } = await searchScope(context, project);
    const indexIds = indexes.map(({ id }) => id);

    const start = q.search(/[^\s"]*$/);
    const word = lowerCase(foldAccents(q.slice(start)));
    if (word === "") return { suggestions: [] };

    let words = (await wordsStartingWith(db, indexIds, word, limit)).map(
      (one) => one.word,
    );
    if (words.length === 0 && isGuessable(word)) {
      const doubts = indexIds.map((indexId) => ({ indexId, word }));
      words = [...new Set((await guessWords(db, doubts)).flat())].slice(
        0,
        limit,
      );
    }
    return { suggestions: words.map((one) => q.slice(0, start) + one) };
  },
});
