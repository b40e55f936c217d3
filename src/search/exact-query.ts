import { analyse, isPlain, type Token } from "./analyser.ts";
import { lexeme } from "./document.ts";
import type { Language } from "./languages.ts";

/** One thing that a fact must, or must not, contain. */
export interface Clause {
  text: string;
  isPhrase: boolean;
  isPrefix: boolean;
  isNegated: boolean;
}

/** Each inner list is a set of alternatives, and every one of the sets must hold. */
export type ExactQuery = Clause[][];

const PLAIN_CLAUSE = { isPhrase: false, isPrefix: false, isNegated: false };

/** Mode `all`: no character has a special meaning. */
export function parseEveryWord(query: string): ExactQuery {
  return query.split(/\s+/).map((text) => [{ ...PLAIN_CLAUSE, text }]);
}

/**
 * Mode `web`. Nothing is an error: an open quote runs to the end, a stray `OR`
 * is dropped, and `--flag` is a flag, not a negation.
 */
export function parseWebQuery(query: string): ExactQuery {
  const required: ExactQuery = [];
  let isAlternative = false;

  for (const [, minus, quoted, bare = ""] of query.matchAll(
    /(-(?=[^\s-]))?(?:["“”]([^"“”]*)["“”]?|([^\s"“”]+))/g,
  )) {
    if (!minus && (bare === "OR" || bare === "AND")) {
      isAlternative = bare === "OR";
      continue;
    }

    const clause = {
      text: quoted ?? bare,
      isPhrase: quoted !== undefined,
      isPrefix: bare.endsWith("*"),
      isNegated: Boolean(minus),
    };
    const previous = required.at(-1);
    if (isAlternative && previous) previous.push(clause);
    else required.push([clause]);
    isAlternative = false;
  }
  return required;
}

/** The word that a prefix clause leaves unfinished. */
export function unfinishedWord(
  clause: Clause,
  language: Language,
): Token | undefined {
  return clause.isPrefix
    ? analyse(clause.text, language).findLast(isPlain)
    : undefined;
}

/**
 * Returns nothing for a query without words. Stop words count in phrases and
 * identifiers, and elsewhere only if the query has no other word.
 * `completions` has the terms of the words that start with each prefix.
 */
export function toTsquery(
  query: ExactQuery,
  indexId: number,
  language: Language,
  completions: ReadonlyMap<string, string[]>,
): string | undefined {
  const term = (text: string): string => lexeme(indexId, text);

  function compile(
    clause: Clause,
    keepsStopWords: boolean,
  ): string | undefined {
    const tokens = analyse(clause.text, language);
    const words = tokens.filter(isPlain);
    const unfinished = clause.isPrefix ? words.at(-1) : undefined;
    const isNoise =
      !clause.isPhrase &&
      !clause.isPrefix &&
      tokens.every(({ kind }) => kind === "stop");
    if (words.length === 0 || (isNoise && !keepsStopWords)) return undefined;

    const steps = words.map((token) =>
      token === unfinished
        ? `(${[`${term(token.word)}:*`, ...(completions.get(token.word) ?? []).map(term)].join(" | ")})`
        : term(token.term),
    );
    const inOrder = steps.join(" <-> ");

    // `GitHub` also matches `github`, and `C++` only itself.
    const whole = tokens.find(
      ({ kind, parts }) => kind === "whole" && parts === words.length,
    );
    const options =
      !whole || unfinished
        ? [inOrder]
        : [term(whole.term), ...(/[+#]$/.test(whole.term) ? [] : [inOrder])];
    return `${clause.isNegated ? "!" : ""}(${options.join(" | ")})`;
  }

  for (const keepsStopWords of [false, true]) {
    const sets = query
      .map((clauses) =>
        clauses.flatMap((clause) => compile(clause, keepsStopWords) ?? []),
      )
      .filter((compiled) => compiled.length > 0);
    if (sets.length > 0)
      return sets.map((set) => `(${set.join(" | ")})`).join(" & ");
  }
  return undefined;
}
