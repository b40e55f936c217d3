import { analyse, isPlain, keyTerm, type Token } from "./analyser.ts";
import type { Language } from "./languages.ts";

/** An identifier counts beside its parts, and far above them when it is the whole query. */
const IDENTIFIER = 0.5;
const EXACTLY_THE_QUERY = 4;
/** `which` or `at` in a question may still be the key of the answer. */
const STOP_WORD_AS_KEY = 0.3;
const SYNONYM = 0.8;
/** "log in" also looks for "login". */
const JOINED = 0.7;
/** "configuration" also looks for "config". */
const ABBREVIATION = 0.5;
const ABBREVIATION_LENGTHS = [3, 4, 5, 6, 7, 8];

export interface Alternative {
  /** A fact must have all of them. Only a synonym of several words has more than one. */
  terms: string[];
  weight: number;
  /** `support` adds to a score but makes no result. `guess` ranks below the word itself. */
  role?: "support" | "guess";
}

/** One word of the query. A fact scores for its best alternative, the first being the word itself. */
export interface Group {
  token: Token | undefined;
  weight: number;
  alternatives: [Alternative, ...Alternative[]];
}

/** Only the query's own words, weighted. */
export function literalGroups(query: string, language: Language): Group[] {
  return groupsOf(query, analyse(query, language));
}

/** The query's words, each with the other ways in which a fact may say it. */
export function planQuery(
  query: string,
  language: Language,
  synonyms: string[][],
): Group[] {
  const tokens = analyse(query, language);
  const words = tokens.filter(isPlain);
  const groups = groupsOf(query, tokens);
  const asked = new Set(tokens.map(({ term }) => term));

  for (const { token, alternatives } of groups) {
    if (token?.kind !== "word") continue;

    const offer = (term: string, weight: number, role?: "support"): void => {
      if (asked.has(term) || language.isStopWord(term)) return;
      alternatives.push({ terms: [term], weight, role });
    };
    const [before, after] = [
      words[token.position - 1],
      words[token.position + 1],
    ];
    if (before) offer(language.stem(before.word + token.word), JOINED);
    if (after) offer(language.stem(token.word + after.word), JOINED);

    if (!/^[a-z]+$/.test(token.term)) continue;
    for (const length of ABBREVIATION_LENGTHS.filter(
      (n) => n < token.term.length,
    )) {
      offer(token.term.slice(0, length), ABBREVIATION, "support");
    }
  }

  addSynonyms(groups, words, synonyms, language);
  return groups;
}

function groupsOf(query: string, tokens: Token[]): Group[] {
  const wordCount = tokens.filter(isPlain).length;
  const groups = new Map<string, Group>();
  const add = (term: string, weight: number, token?: Token): void => {
    if (weight <= (groups.get(term)?.weight ?? 0)) return;
    groups.set(term, {
      token,
      weight,
      alternatives: [{ terms: [term], weight: 1 }],
    });
  };

  for (const token of tokens) {
    const { kind, term, parts } = token;
    const share = 1 / Math.sqrt(parts);
    if (kind === "word") add(term, share, token);
    else if (kind === "stop") add(keyTerm(term), share * STOP_WORD_AS_KEY);
    else if (kind === "whole")
      add(term, parts === wordCount ? EXACTLY_THE_QUERY : IDENTIFIER, token);
    // A single character of a longer word would match nearly anything.
    else if ([...term].length > 1) add(term, IDENTIFIER, token);
  }
  add(keyTerm(query), EXACTLY_THE_QUERY);
  return [...groups.values()];
}

function addSynonyms(
  groups: Group[],
  words: Token[],
  synonyms: string[][],
  language: Language,
): void {
  const spelled = (tokens: Token[]): string =>
    ` ${tokens.map(({ term }) => term).join(" ")} `;
  const query = spelled(words);

  for (const set of synonyms) {
    const members = set.map((member) => analyse(member, language));
    const termsOf = (member: Token[]): string[] =>
      member.filter(({ kind }) => kind === "word").map(({ term }) => term);

    for (const said of members.filter((m) =>
      query.includes(spelled(m.filter(isPlain))),
    )) {
      const others = members
        .filter((member) => member !== said)
        .map((member) => ({ terms: termsOf(member), weight: SYNONYM }))
        .filter(({ terms }) => terms.length > 0);
      for (const { token, alternatives } of groups) {
        if (token && termsOf(said).includes(token.term))
          alternatives.push(...others);
      }
    }
  }
}
