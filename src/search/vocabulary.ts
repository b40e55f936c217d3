import type { Queryable } from "../platform/database.ts";

/** Sorts after every word that starts with the text before it. */
const LAST = "\u{10FFFF}";
/** Bounds the work for a start or an ending that very many words share. */
const MAX_SCANNED = 300;

const SHORTEST_UNFINISHED = 3;
const SHORTEST_TYPO = 5;
const SHORTEST_DOUBLE_TYPO = 9;
const MAX_GUESSES = 8;

export interface Word {
  word: string;
  documents: number;
}

/** The indexes' words that start with a prefix, most used first. */
export function wordsStartingWith(
  db: Queryable,
  indexIds: number[],
  prefix: string,
  limit: number,
): Promise<Word[]> {
  return db.query<Word>`
    SELECT word, sum(documents)::integer AS documents
    FROM search_words
    WHERE index_id = ANY (${indexIds}::integer[])
      AND word >= ${prefix} AND word < ${prefix + LAST}
    GROUP BY word
    ORDER BY documents DESC, word
    LIMIT ${limit}`;
}

export function isGuessable(word: string): boolean {
  return word.length >= SHORTEST_UNFINISHED && /^\p{L}+$/u.test(word);
}

export interface Doubt {
  indexId: number;
  word: string;
}

/**
 * For each word, the index's words that finish it or correct it, likeliest
 * first. One typo leaves either the start or the end of a word intact.
 */
export async function guessWords(
  db: Queryable,
  doubts: Doubt[],
): Promise<string[][]> {
  const probes = doubts.map(({ indexId, word }) => {
    const letters = [...word];
    const edits = allowedEdits(word);
    const half = edits ? letters.length >> 1 : letters.length;
    return {
      index_id: indexId,
      word,
      head: letters.slice(0, half).join(""),
      // A swap in the middle touches a letter on each side.
      tail: edits
        ? letters
            .slice(half + 1)
            .reverse()
            .join("")
        : null,
      shortest: letters.length - edits,
      longest: letters.length + edits,
    };
  });

  const rows = await db.query<{ words: string[] }>`
    SELECT ARRAY(
      SELECT word FROM (
        (SELECT word, documents FROM search_words
         WHERE index_id = p.index_id AND word >= p.head AND word < p.head || ${LAST}
           AND (length(word) BETWEEN p.shortest AND p.longest OR starts_with(word, p.word))
         LIMIT ${MAX_SCANNED})
        UNION
        (SELECT word, documents FROM search_words
         WHERE index_id = p.index_id
           AND reverse(word) >= p.tail AND reverse(word) < p.tail || ${LAST}
           AND length(word) BETWEEN p.shortest AND p.longest
         LIMIT ${MAX_SCANNED})
      ) near
      ORDER BY documents DESC, word) AS words
    FROM ROWS FROM (
      json_to_recordset(${JSON.stringify(probes)}::text::json) AS (
        index_id integer, word text, head text, tail text,
        shortest integer, longest integer)
    ) WITH ORDINALITY AS p
    ORDER BY ordinality`;

  return doubts.map(({ word }, n) => likeliest(word, rows[n]?.words ?? []));
}

function allowedEdits(word: string): number {
  if (word.length >= SHORTEST_DOUBLE_TYPO) return 2;
  return word.length >= SHORTEST_TYPO ? 1 : 0;
}

/** Words two edits away are offered only when nothing is closer. */
function likeliest(typed: string, near: string[]): string[] {
  const others = near.filter(
    (word) => word !== typed && /^\p{L}+$/u.test(word),
  );
  const within = (edits: number): string[] =>
    others.filter(
      (word) => word.startsWith(typed) || isWithinEdits(typed, word, edits),
    );

  const close = within(Math.min(1, allowedEdits(typed)));
  return (close.length > 0 ? close : within(allowedEdits(typed))).slice(
    0,
    MAX_GUESSES,
  );
}

/** An edit adds, drops or changes a letter, or swaps two neighbours. */
export function isWithinEdits(a: string, b: string, edits: number): boolean {
  if (a === b) return true;
  if (edits === 0 || Math.abs(a.length - b.length) > edits) return false;

  let at = 0;
  while (a[at] === b[at]) at++;
  const skipping = (inA: number, inB: number): boolean =>
    isWithinEdits(a.slice(at + inA), b.slice(at + inB), edits - 1);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at];
  return (
    skipping(1, 1) ||
    skipping(0, 1) ||
    skipping(1, 0) ||
    (isSwap && skipping(2, 2))
  );
}
