import { distance } from "fastest-levenshtein";

/** The candidate that was probably meant, for "Did you mean …?". */
export function nearest(
  given: string,
  candidates: readonly string[],
): string | undefined {
  const tolerance = Math.min(3, Math.ceil(given.length / 3));
  const [best] = candidates
    .filter(
      (candidate) => Math.abs(candidate.length - given.length) <= tolerance,
    )
    .map((candidate) => ({ candidate, edits: distance(given, candidate) }))
    .filter(({ edits }) => edits <= tolerance)
    .sort((a, b) => a.edits - b.edits);
  if (best || given.length < 3) return best?.candidate;

  return candidates.find((candidate) => candidate.startsWith(given));
}

/** A sentence to append to an error, or nothing. */
export function didYouMean(
  given: string,
  candidates: readonly string[],
): string {
  const meant = nearest(given, candidates);
  return meant === undefined ? "" : ` Did you mean ${JSON.stringify(meant)}?`;
}
