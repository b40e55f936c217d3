import { LANGUAGES } from "../../search/languages.ts";
import { engineOf } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { matchingRows, readingRows } from "../postgres/rows-to-search.ts";
import type { Target } from "../targets.ts";
import { best, type Found, type Hit } from "./hits.ts";

const MOST_WORDS = 16;

/**
 * What to look for, in lower case: each word, and with several the whole phrase.
 * A record's score is the share of these that it contains.
 */
export function termsOf(query: string): string[] {
  const written = query.toLowerCase().split(/\s+/).filter(Boolean);
  const words = written.map(
    (word) => word.replace(/^["'(]+|["'),.?!:;]+$/g, "") || word,
  );
  const telling = words.filter((word) => !LANGUAGES.english.isStopWord(word));

  const terms = [...new Set(telling.length > 0 ? telling : words)].slice(
    0,
    MOST_WORDS,
  );
  return words.length > 1 ? [...terms, words.join(" ")] : terms;
}

export async function searchByKeywords(
  { engines }: Hosting,
  target: Target,
  query: string,
  limit: number,
  signal: AbortSignal,
): Promise<Found> {
  const terms = termsOf(query);
  let hits: Hit[] = [];

  if (target.engine === "redis") {
    for await (const record of engineOf(engines, "redis").records(
      target,
      signal,
    )) {
      const text = [
        ...Object.values(record.id),
        ...Object.entries(record.fields).flat(),
      ]
        .join(" ")
        .toLowerCase();
      const score =
        terms.filter((term) => text.includes(term)).length / terms.length;
      if (score > 0) hits = best([...hits, { ...record, score }], limit);
    }
    return { hits };
  }

  await readingRows(
    engines.postgres,
    target,
    signal,
    async (session, tables) => {
      for (const table of tables)
        hits = best(
          [...hits, ...(await matchingRows(session, table, terms, limit))],
          limit,
        );
    },
  );
  return { hits };
}
