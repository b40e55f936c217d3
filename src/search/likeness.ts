import type { Queryable } from "../platform/database.ts";
import { analyse } from "./analyser.ts";
import type { SearchIndex } from "./indexes.ts";
import { LANGUAGES } from "./languages.ts";

/** Together these bound the cost of a write, however large the project. */
const MAX_TERMS = 30;
const NEWEST_PER_TERM = 50;
const CANDIDATES = 6;
const COMPARED_CHARACTERS = 4_000;

function termsOf({ language }: SearchIndex, text: string): Set<string> {
  const tokens = analyse(
    text.slice(0, COMPARED_CHARACTERS).toWellFormed(),
    LANGUAGES[language],
  );
  return new Set(
    tokens.filter(({ kind }) => kind === "word").map(({ term }) => term),
  );
}

/** The numbers of the facts that share the most of a text's rarer terms. */
export async function nearCandidates(
  db: Queryable,
  index: SearchIndex,
  text: string,
): Promise<number[]> {
  const terms = [...termsOf(index, text)].slice(0, MAX_TERMS);
  const rows = await db.query<{ number: Uint8Array }>`
    SELECT number
    FROM unnest(${terms}::text[]) AS wanted (term), LATERAL (
      SELECT substr(entry, 1, 4) AS number, count(*) OVER () AS others
      FROM (SELECT entry FROM search_postings p
            WHERE p.index_id = ${index.id} AND p.term = wanted.term
            ORDER BY entry DESC LIMIT ${NEWEST_PER_TERM}) newest
    ) found
    GROUP BY number
    ORDER BY sum(ln(1 + ${NEWEST_PER_TERM}::float8 / others)) DESC, number DESC
    LIMIT ${CANDIDATES}`;
  return rows.map(({ number }) => Buffer.from(number).readInt32BE());
}

/** Dice's coefficient on the terms of two texts: 1 for the same words, 0 for none in common. */
export function likeness(
  index: SearchIndex,
  text: string,
): (other: string) => number {
  const terms = termsOf(index, text);
  return (other) => {
    const theirs = termsOf(index, other);
    return (
      (2 * terms.intersection(theirs).size) / (terms.size + theirs.size || 1)
    );
  };
}
