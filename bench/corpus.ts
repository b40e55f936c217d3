import { readFileSync } from "node:fs";

export interface Corpus {
  name: string;
  /** The nth fact. Every one is different. */
  fact(n: number): string;
  questions: string[];
}

/** Mulberry32, so that every run sees the same text. */
function randomFrom(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let t = Math.imul(state ^ (state >>> 15), 1 | state);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

const VOCABULARY = 30_000;
/** Flattens the very top of Zipf's law, which in real text is stop words. */
const ZIPF_OFFSET = 8;

function word(rank: number): string {
  const random = randomFrom(rank);
  const pick = (letters: string): string =>
    letters.charAt(random() * letters.length);
  const syllables = 2 + Math.floor(random() * 3);
  return (
    Array.from(
      { length: syllables },
      () => pick("bcdfgklmnprstvz") + pick("aeiou"),
    ).join("") + pick("knrtx")
  );
}

function sentence(seed: number, length: number): string {
  const random = randomFrom(seed);
  const draw = (): string =>
    word(Math.floor(ZIPF_OFFSET * (VOCABULARY / ZIPF_OFFSET) ** random()));
  return Array.from({ length }, (_, n) =>
    n % 4 === 2 ? `the ${draw()}` : draw(),
  ).join(" ");
}

/** Made-up words with the frequencies of real ones: twelve to a fact, six to a question. */
export function generatedCorpus(): Corpus {
  return {
    name: "generated text",
    fact: (n) => `${sentence(1e6 + n, 12)} (${n})`,
    questions: Array.from(
      { length: 200 },
      (_, n) => `which ${sentence(9e6 + n, 6)}?`,
    ),
  };
}

/** Two text files, one entry a line. Facts repeat, numbered, if there are too few. */
export function corpusFrom(factsPath: string, questionsPath: string): Corpus {
  const read = (path: string): string[] =>
    readFileSync(path, "utf8").trim().split("\n");
  const facts = read(factsPath);
  return {
    name: factsPath,
    fact: (n) => `${facts[n % facts.length]} (${n})`,
    questions: read(questionsPath).slice(0, 200),
  };
}
