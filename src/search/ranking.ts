import type { SearchIndex } from "./indexes.ts";
import type { Scores } from "./scoring.ts";

export interface Hit {
  index: SearchIndex;
  number: number;
  score: number;
}

/** The matches in one index. */
export interface Matches extends Scores {
  index: SearchIndex;
}

export type Skip = (index: SearchIndex, number: number) => boolean;

/** Among equals, the newer fact comes first. */
function byRank(a: Hit, b: Hit): number {
  return b.score - a.score || b.number - a.number || a.index.id - b.index.id;
}

/** The best `count` hits, without sorting all of them. */
export function bestHits(all: Matches[], count: number, skip?: Skip): Hit[] {
  const hits: Hit[] = [];
  let floor = 0;

  for (const { index, matches, scores } of all) {
    for (let n = 0; n < matches.length; n++) {
      const number = matches[n] as number;
      const score = scores[number] as number;
      if (score < floor || skip?.(index, number)) continue;

      if (hits.push({ index, number, score }) >= 2 * count + 50) {
        hits.sort(byRank).length = count;
        floor = hits.at(-1)?.score ?? 0;
      }
    }
  }
  return hits.sort(byRank).slice(0, count);
}

/** The usual constant of reciprocal rank fusion. */
const FUSION_K = 60;

/** Merges two rankings by rank alone: their scores are on unrelated scales. */
export function fuse(keyword: Matches[], byMeaning: Hit[]): Matches[] {
  const fused = new Map(
    keyword.map(({ index, scores }) => [
      index,
      {
        index,
        matches: [] as number[],
        scores: new Float32Array(scores.length),
      },
    ]),
  );

  for (const ranking of [
    bestHits(keyword, Number.POSITIVE_INFINITY),
    byMeaning,
  ]) {
    for (const [rank, { index, number }] of ranking.entries()) {
      const into = fused.get(index);
      if (!into || number > index.lastNumber) continue;

      const before = into.scores[number] as number;
      if (before === 0) into.matches.push(number);
      into.scores[number] = before + FUSION_K / (FUSION_K + rank);
    }
  }
  return [...fused.values()];
}
