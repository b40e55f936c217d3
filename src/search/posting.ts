/*
 * A posting is eight bytes: the fact's number, then 32 bits that say how one
 * term occurs in it. Counts past a field's width stay at its largest value.
 *
 *   length 14 | first position 7 | frequency 6 | words in the key 4 | in a tag 1
 */
export const POSTING_BYTES = 8;

export interface Occurrence {
  /** Words in the content, stop words aside. */
  length: number;
  /** Of those, how many come before the term. */
  firstPosition: number;
  frequency: number;
  /** How many words the key has, or 0 if the term is not one of them. */
  keyWords: number;
  inTag: boolean;
}

export function pack(occurrence: Occurrence): number {
  const { length, firstPosition, frequency, keyWords, inTag } = occurrence;
  return (
    (Math.min(length, 0x3fff) << 18) |
    (Math.min(firstPosition, 0x7f) << 11) |
    (Math.min(frequency, 0x3f) << 5) |
    (Math.min(keyWords, 0xf) << 1) |
    Number(inTag)
  );
}

const K1 = 1.2;
const B = 0.5;
/** A word of the key or of a tag counts as this many occurrences in the content. */
const LABEL_FREQUENCY = 2;
/** Shared among the key's words, after saturation. */
const KEY_BONUS = 0.5;
/** The first word gains a half, the eleventh a quarter: facts lead with their subject. */
const EARLY_BONUS = 0.5;
const EARLY_HALF_LIFE = 10;

/** BM25F's term-frequency factor for a packed occurrence. */
export function strength(packed: number, averageLength: number): number {
  const frequency = (packed >>> 5) & 0x3f;
  const keyWords = (packed >>> 1) & 0xf;
  const isLabel = (packed & 0x1f) !== 0;
  const inTag = (packed & 1) === 1;
  const position = inTag ? 0 : (packed >>> 11) & 0x7f;

  const weighted =
    frequency / (1 - B + (B * (packed >>> 18)) / averageLength) +
    (isLabel ? LABEL_FREQUENCY : 0);
  const saturated = (weighted * (K1 + 1)) / (weighted + K1);
  const early =
    frequency || inTag
      ? (EARLY_BONUS * EARLY_HALF_LIFE) / (EARLY_HALF_LIFE + position)
      : 0;
  return (saturated + (keyWords ? KEY_BONUS / keyWords : 0)) * (1 + early);
}
