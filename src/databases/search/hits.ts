import type { SearchRecord } from "../engine.ts";

export interface Hit extends SearchRecord {
  /** From 0 to 1. */
  score: number;
}

export interface Found {
  /** Best first. */
  hits: Hit[];
  /** Why not all of the data was searched, if it was not. */
  incomplete?: string | undefined;
}

/** Of equally good ones, the earlier stay first. */
export function best<Scored extends { score: number }>(
  hits: Scored[],
  limit: number,
): Scored[] {
  return hits.toSorted((a, b) => b.score - a.score).slice(0, limit);
}
