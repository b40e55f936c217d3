import { only, type Queryable } from "../platform/database.ts";
import {
  type ExactQuery,
  parseEveryWord,
  parseWebQuery,
  toTsquery,
  unfinishedWord,
} from "./exact-query.ts";
import type { SearchIndex } from "./indexes.ts";
import { LANGUAGES } from "./languages.ts";
import {
  countOf,
  intersect,
  NO_POSTINGS,
  type PostingList,
  readPostings,
} from "./postings.ts";
import {
  type Alternative,
  type Group,
  literalGroups,
  planQuery,
} from "./query-plan.ts";
import type { Matches } from "./ranking.ts";
import { idf, scoreFacts } from "./scoring.ts";
import { guessWords, isGuessable, wordsStartingWith } from "./vocabulary.ts";

export const MODES = ["auto", "all", "web"] as const;
export type Mode = (typeof MODES)[number];

const GUESS = 0.5;
const MAX_DOUBTS = 10;
const MAX_COMPLETIONS = 50;
/** In a query this short, a word that so few facts have may be their typo too. */
const SHORT_QUERY = 3;
const RARE = 2;

export interface KeywordResult {
  matches: Matches[];
  /** The terms that some fact has, for finding the match in its text. */
  terms: string[];
  /** For each word that no fact has, the word that was searched for instead. */
  corrections: Map<string, string>;
}

/** One index's part of a search. */
interface Probe {
  index: SearchIndex;
  groups: Group[];
  postings: Map<string, PostingList>;
  /** In the exact modes, the facts that match. */
  exact?: number[];
}

export async function keywordSearch(
  db: Queryable,
  indexes: SearchIndex[],
  query: string,
  mode: Mode,
): Promise<KeywordResult> {
  const probes: Probe[] = [];
  for (const index of indexes)
    probes.push(await prepare(db, index, query, mode));

  await load(db, probes);
  const corrections =
    mode === "auto" ? await addGuesses(db, probes) : new Map();

  const terms = probes.flatMap(({ postings }) =>
    [...postings].flatMap(([term, list]) => (countOf(list) > 0 ? term : [])),
  );
  return { matches: score(probes), terms: [...new Set(terms)], corrections };
}

async function prepare(
  db: Queryable,
  index: SearchIndex,
  query: string,
  mode: Mode,
): Promise<Probe> {
  if (mode === "web") return prepareExact(db, index, parseWebQuery(query));
  if (mode === "all") return prepareExact(db, index, parseEveryWord(query));

  const groups = planQuery(query, LANGUAGES[index.language], index.synonyms);
  const hasOnlyStopWords = groups.every(({ token }) => !token);
  if (!hasOnlyStopWords) return { index, groups, postings: new Map() };

  // Stop words have no postings, but the exact index knows them.
  const probe = await prepareExact(db, index, parseEveryWord(query));
  return probe.exact?.length ? probe : { index, groups, postings: new Map() };
}

async function prepareExact(
  db: Queryable,
  index: SearchIndex,
  query: ExactQuery,
): Promise<Probe> {
  const language = LANGUAGES[index.language];
  const clauses = query.flat();

  // A prefix can be longer than the stems of its words: `configurat*`, `configur`.
  const completions = new Map<string, string[]>();
  for (const clause of clauses) {
    const prefix = unfinishedWord(clause, language)?.word;
    if (!prefix || completions.has(prefix)) continue;
    const words = await wordsStartingWith(
      db,
      [index.id],
      prefix,
      MAX_COMPLETIONS,
    );
    completions.set(prefix, [
      ...new Set(words.map(({ word }) => language.stem(word))),
    ]);
  }

  const wanted = clauses
    .filter(({ isNegated }) => !isNegated)
    .map(({ text }) => text);
  const groups = literalGroups(wanted.join(" "), language);
  for (const { token, alternatives } of groups) {
    const terms = completions.get(token?.word ?? "") ?? [];
    alternatives.push(...terms.map((term) => ({ terms: [term], weight: 1 })));
  }

  const tsquery = toTsquery(query, index.id, language, completions);
  if (!tsquery) return { index, groups: [], postings: new Map(), exact: [] };

  const { numbers } = await db.query<{ numbers: string }>`
    SELECT coalesce(json_agg(number), '[]')::text AS numbers
    FROM search_documents
    WHERE index_id = ${index.id} AND number <= ${index.lastNumber}
      AND lexemes @@ ${tsquery}::text::tsquery`.then(only);
  return { index, groups, postings: new Map(), exact: JSON.parse(numbers) };
}

function load(db: Queryable, probes: Probe[]): Promise<void> {
  return readPostings(
    db,
    probes.map(({ index, groups, postings }) => ({
      indexId: index.id,
      terms: groups.flatMap(({ alternatives }) =>
        alternatives.flatMap(({ terms }) => terms),
      ),
      into: postings,
    })),
  );
}

function postingsOf({ postings }: Probe, { terms }: Alternative): PostingList {
  return intersect(terms.map((term) => postings.get(term) ?? NO_POSTINGS));
}

function documentsWith(probes: Probe[], alternative: Alternative): number {
  return probes.reduce(
    (sum, probe) => sum + countOf(postingsOf(probe, alternative)),
    0,
  );
}

/** Gives typos and unfinished words the alternatives that they probably meant. */
async function addGuesses(
  db: Queryable,
  probes: Probe[],
): Promise<Map<string, string>> {
  const doubts = probes.flatMap((probe) => {
    const words = probe.groups.filter(({ token }) => token?.kind === "word");
    const most = words.length <= SHORT_QUERY ? RARE : 0;
    return words
      .map((group) => ({
        probe,
        group,
        indexId: probe.index.id,
        word: group.token?.word ?? "",
        found: documentsWith(probes, group.alternatives[0]),
      }))
      .filter(({ word, found }) => found <= most && isGuessable(word))
      .slice(0, MAX_DOUBTS);
  });

  const corrections = new Map<string, string>();
  if (doubts.length === 0) return corrections;

  const guesses = await guessWords(db, doubts);
  for (const [n, { probe, group, word, found }] of doubts.entries()) {
    // A word that facts do have was not left unfinished.
    const meant = (guesses[n] ?? []).filter(
      (guess) => found === 0 || !guess.startsWith(word),
    );
    if (meant[0] && found === 0) corrections.set(word, meant[0]);

    const language = LANGUAGES[probe.index.language];
    for (const term of new Set(meant.map(language.stem))) {
      group.alternatives.push({ terms: [term], weight: GUESS, role: "guess" });
    }
  }
  await load(db, probes);
  return corrections;
}

/** Statistics come from the searched projects only, together, so that their scores compare. */
function score(probes: Probe[]): Matches[] {
  const documents = probes.reduce((sum, { index }) => sum + index.documents, 0);
  const idfs = new Map<string, number>();
  function idfOf(alternative: Alternative): number {
    const key = alternative.terms.join(" ");
    const value =
      idfs.get(key) ?? idf(documents, documentsWith(probes, alternative));
    idfs.set(key, value);
    return value;
  }

  return probes.map((probe) => {
    const { index, groups, exact } = probe;
    const { matches, scores } = scoreFacts(groups, {
      lastNumber: index.lastNumber,
      documents: index.documents,
      averageLength: index.totalLength / index.documents || 1,
      postingsOf: (alternative) => postingsOf(probe, alternative),
      idfOf,
    });
    return { index, scores, matches: exact ?? matches };
  });
}
