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
/** Until the words show otherwise, neighbours count as half related. */
const PRIOR = { observed: 0.6, expected: 0.4 };
/** Clustering this slight is chance. */
const NO_COHESION = 0.1;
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
  matches: ArrayLike<number>;
  scores: Float32Array;
}

/** One word's score in the facts that have it. */
interface WordScores {
  numbers: Int32Array;
  scores: Float32Array;
}

/** Arrays by fact number. These loops run once for each posting, so they use nothing else. */
interface Tally {
  /** For the word at hand. All zeros between words. */
  best: Float32Array;
  /** The weight of the query's words that the fact has. */
  covered: Float32Array;
  isMatch: Uint8Array;
}

/** BM25F, then context from neighbouring facts, then coverage. See docs/search.md. */
export function scoreFacts(groups: Group[], evidence: Evidence): Scores {
  // Two spare places at the end let neighbours be read without a bounds check.
  const size = evidence.lastNumber + 3;
  const tally = {
    best: new Float32Array(size),
    covered: new Float32Array(size),
    isMatch: new Uint8Array(size),
  };

  const together = { ...PRIOR };
  let findable = 0;
  const words = groups.map((group): WordScores => {
    const numbers = scoreWord(group, evidence, tally);
    if (numbers.length > 0) findable += group.weight;
    if (numbers.length < evidence.documents * TOPICAL_SHARE) {
      together.observed += countAdjacent(numbers, tally.best);
      together.expected +=
        (numbers.length * (numbers.length - 1)) / evidence.documents;
    }
    return { numbers, scores: drain(tally.best, numbers) };
  });

  // Context counts only as far as these words cluster in the order of writing.
  const cohesion = Math.min(1, together.observed / together.expected - 1);
  const scores = new Float32Array(size);
  for (const word of words) {
    if (cohesion > NO_COHESION)
      addWithContext(scores, word, cohesion, tally.best);
    else add(scores, word);
  }
  return { matches: collect(words, tally, scores, findable), scores };
}

/** Leaves each fact's best score for the word in the tally, and returns those facts. */
function scoreWord(
  { weight, alternatives }: Group,
  evidence: Evidence,
  { best, covered, isMatch }: Tally,
): Int32Array {
  const { averageLength, lastNumber } = evidence;
  const lists = alternatives.map(evidence.postingsOf);
  const numbers = new Int32Array(
    lists.reduce((sum, list) => sum + countOf(list), 0),
  );
  const ownIdf = evidence.idfOf(alternatives[0]);
  let found = 0;
  let weakestExact = Number.MAX_VALUE;

  for (const [n, alternative] of alternatives.entries()) {
    const list = lists[n] as PostingList;
    const end = list.byteLength;
    if (end === 0) continue;

    // A rare alternative must not count for more than the word that was asked for.
    const share = weight * alternative.weight;
    const factor = share * Math.min(ownIdf, evidence.idfOf(alternative));
    const ceiling =
      alternative.role === "guess"
        ? weakestExact * GUESS_CEILING
        : Number.MAX_VALUE;
    const admits = alternative.role !== "support";

    for (let offset = 0; offset < end; offset += POSTING_BYTES) {
      const number = list.getInt32(offset);
      if (number > lastNumber) continue;

      const score = Math.min(
        ceiling,
        factor * strength(list.getInt32(offset + 4), averageLength),
      );
      const before = best[number] as number;
      if (n === 0 && score < weakestExact) weakestExact = score;
      if (admits) isMatch[number] = 1;
      if (score > before) best[number] = score;
      if (before > 0) continue;

      numbers[found++] = number;
      covered[number] = (covered[number] as number) + share;
    }
  }
  return numbers.subarray(0, found);
}

function countAdjacent(numbers: Int32Array, best: Float32Array): number {
  let count = 0;
  for (let n = 0; n < numbers.length; n++) {
    if ((best[(numbers[n] as number) + 1] as number) > 0) count++;
  }
  return count;
}

/** Reads the values of these facts, and leaves zeros behind. */
function drain(best: Float32Array, numbers: Int32Array): Float32Array {
  const scores = new Float32Array(numbers.length);
  for (let n = 0; n < numbers.length; n++) {
    const number = numbers[n] as number;
    scores[n] = best[number] as number;
    best[number] = 0;
  }
  return scores;
}

function add(totals: Float32Array, { numbers, scores }: WordScores): void {
  for (let n = 0; n < numbers.length; n++) {
    const number = numbers[n] as number;
    totals[number] = (totals[number] as number) + (scores[n] as number);
  }
}

/** Each fact gets its own score for the word or a share of a neighbour's, whichever is more. */
function addWithContext(
  totals: Float32Array,
  { numbers, scores }: WordScores,
  cohesion: number,
  best: Float32Array,
): void {
  const shares = Float32Array.of(1, cohesion * NEXT_DOOR, cohesion * TWO_AWAY);

  for (let n = 0; n < numbers.length; n++) {
    const centre = numbers[n] as number;
    for (let number = Math.max(1, centre - 2); number <= centre + 2; number++) {
      const offered =
        (scores[n] as number) * (shares[Math.abs(number - centre)] as number);
      const gain = offered - (best[number] as number);
      if (gain <= 0) continue;
      best[number] = offered;
      totals[number] = (totals[number] as number) + gain;
    }
  }
  if (numbers.length > 0) best.fill(0);
}

/** Lists each matching fact once, and gives it the bonus for coverage. */
function collect(
  words: WordScores[],
  { covered, isMatch }: Tally,
  scores: Float32Array,
  findable: number,
): Int32Array {
  const matches = new Int32Array(
    words.reduce((sum, { numbers }) => sum + numbers.length, 0),
  );
  let found = 0;

  for (const { numbers } of words) {
    for (let n = 0; n < numbers.length; n++) {
      const number = numbers[n] as number;
      if (isMatch[number] === 0) continue;

      isMatch[number] = 0;
      matches[found++] = number;
      const bonus = (COVERAGE_BONUS * (covered[number] as number)) / findable;
      scores[number] = (scores[number] as number) * (1 + bonus);
    }
  }
  return matches.subarray(0, found);
}
