import { POSTING_BYTES, strength } from "./posting.ts";
import { countOf, type PostingList } from "./postings.ts";
import type { Alternative, Group } from "./query-plan.ts";

/** A fact with every word of the query gains this much over the sum of its words. */
const COVERAGE_BONUS = 0.5;
/** What a fact borrows of a word that the facts one and two places away have. */
const NEXT_DOOR = 0.5;
const TWO_AWAY = 0.3;
/** Only a word in under this share of the facts shows whether neighbours are related. */
const TOPICAL_SHARE = 0.1;
/** A guessed word scores at most this share of the weakest exact match. */
const GUESS_CEILING = 0.9;

export interface Evidence {
  /** Postings of facts past this number were written during the search, and are skipped. */
  lastNumber: number;
  documents: number;
  averageLength: number;
  postingsOf(alternative: Alternative): PostingList;
  idfOf(alternative: Alternative): number;
}

export function idf(documents: number, withTerm: number): number {
  return Math.log(
    1 + (Math.max(0, documents - withTerm) + 0.5) / (withTerm + 0.5),
  );
}

/** The facts that match, and every fact's score by its number. */
export interface Scores {
  matches: number[];
  scores: Float32Array;
}

/** One word's score in the facts that have it, kept as parallel arrays. */
interface WordScores {
  numbers: number[];
  scores: number[];
}

/** BM25F, then context from neighbouring facts, then coverage. See docs/search.md. */
export function scoreFacts(groups: Group[], evidence: Evidence): Scores {
  // Two spare places at each end let neighbours be read without a bounds check.
  const size = evidence.lastNumber + 3;
  const scratch = new Float32Array(size);
  const covered = new Float32Array(size);
  const isMatch = new Uint8Array(size);
  const matches: number[] = [];
  const together = { observed: 1, expected: 1 };

  const words = groups.map((group): WordScores => {
    const numbers = scoreWord(group, evidence, scratch, covered, (number) => {
      if (isMatch[number] === 0) matches.push(number);
      isMatch[number] = 1;
    });
    if (numbers.length < evidence.documents * TOPICAL_SHARE) {
      for (const number of numbers)
        if (scratch[number + 1]) together.observed++;
      together.expected +=
        (numbers.length * (numbers.length - 1)) / evidence.documents;
    }
    return { numbers, scores: drain(scratch, numbers) };
  });

  // Context counts only as far as these words cluster in the order of writing.
  const cohesion = Math.max(
    0,
    Math.min(1, together.observed / together.expected - 1),
  );
  const scores = new Float32Array(size);
  for (const word of words) addWithContext(scores, word, cohesion, scratch);

  const findable = groups.reduce(
    (sum, { weight }, n) => sum + (words[n]?.numbers.length ? weight : 0),
    0,
  );
  for (const number of matches) {
    scores[number] =
      at(scores, number) *
      (1 + (COVERAGE_BONUS * at(covered, number)) / findable);
  }
  return { matches, scores };
}

/** Leaves each fact's best score for the word in `best`, and returns those facts. */
function scoreWord(
  { weight, alternatives }: Group,
  evidence: Evidence,
  best: Float32Array,
  covered: Float32Array,
  admit: (number: number) => void,
): number[] {
  const { averageLength, lastNumber } = evidence;
  const ownIdf = evidence.idfOf(alternatives[0]);
  const numbers: number[] = [];
  let weakestExact = Number.POSITIVE_INFINITY;

  for (const alternative of alternatives) {
    const list = evidence.postingsOf(alternative);
    if (countOf(list) === 0) continue;

    // A rare alternative must not count for more than the word that was asked for.
    const share = weight * alternative.weight;
    const factor = share * Math.min(ownIdf, evidence.idfOf(alternative));
    const ceiling =
      alternative.role === "guess"
        ? weakestExact * GUESS_CEILING
        : Number.POSITIVE_INFINITY;
    const isExact = alternative === alternatives[0];
    const admits = alternative.role !== "support";

    for (let offset = 0; offset < list.byteLength; offset += POSTING_BYTES) {
      const number = list.getInt32(offset);
      if (number > lastNumber) continue;

      const score = Math.min(
        ceiling,
        factor * strength(list.getInt32(offset + 4), averageLength),
      );
      if (isExact && score < weakestExact) weakestExact = score;
      if (admits) admit(number);
      if (best[number] === 0) {
        numbers.push(number);
        covered[number] = at(covered, number) + share;
      }
      if (score > at(best, number)) best[number] = score;
    }
  }
  return numbers;
}

/** Each fact gets its own score for the word or a share of a neighbour's, whichever is more. */
function addWithContext(
  totals: Float32Array,
  { numbers, scores }: WordScores,
  cohesion: number,
  best: Float32Array,
): void {
  const reach = cohesion > 0 ? 2 : 0;
  const shares = [1, cohesion * NEXT_DOOR, cohesion * TWO_AWAY];

  for (let n = 0; n < numbers.length; n++) {
    const centre = at(numbers, n);
    for (
      let number = Math.max(1, centre - reach);
      number <= centre + reach;
      number++
    ) {
      const gain =
        at(scores, n) * at(shares, Math.abs(number - centre)) -
        at(best, number);
      if (gain <= 0) continue;
      best[number] = at(best, number) + gain;
      totals[number] = at(totals, number) + gain;
    }
  }
  best.fill(0);
}

/** Reads the scratch values of these facts, and leaves zeros behind. */
function drain(scratch: Float32Array, numbers: number[]): number[] {
  return numbers.map((number) => {
    const score = at(scratch, number);
    scratch[number] = 0;
    return score;
  });
}

function at(values: ArrayLike<number>, index: number): number {
  return values[index] as number;
}
