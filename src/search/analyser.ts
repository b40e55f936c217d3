import { sliceWhole } from "../platform/text.ts";
import { foldAccents, lowerCase } from "./folding.ts";
import type { Language } from "./languages.ts";

/** Raise it whenever the same text would give other terms. Indexes then rebuild. */
export const ANALYSER_VERSION = 1;

/** Longer words and identifiers are known by their start. */
const LONGEST_TERM = 100;

export interface Token {
  /** What is indexed and looked up. */
  term: string;
  /** As written, but folded and in lower case. */
  word: string;
  /** In `db/postgres-01.internal` all of it is the whole, and `postgres-01` is a segment. */
  kind: "word" | "stop" | "whole" | "segment";
  /** Counts words and stop words. A whole or a segment has its first word's. */
  position: number;
  /** How many words the surrounding identifier has. 1 for a plain word. */
  parts: number;
}

const SPACELESS = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー々\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const SPACELESS_RUN = new RegExp(`([${SPACELESS}]+)`, "u");
const LETTERS = String.raw`[\p{L}\p{N}][\p{L}\p{N}\p{M}]*`;
/** A word or an identifier: `--dry-run`, `.env`, `src/a.ts`, `C++`. Or an emoji. */
const CHUNK = new RegExp(
  String.raw`(?:(?<![\p{L}\p{N}.-])(?:--?|\.))?${LETTERS}(?:[-_./\\:@]{1,3}${LETTERS})*(?:\+\+|#(?![\p{L}\p{N}]))?|\p{Extended_Pictographic}`,
  "gu",
);
const PART_BREAK =
  /[-_./\\:@+#]+|(?<=[\p{Ll}\d])(?=\p{Lu}\p{Ll})|(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;
const CONTRACTION =
  /\b(?:wo|ca|sha|ai)n['’]t\b|(?<=\p{L})(?:n['’]t|['’](?:s|re|ve|ll|d|m))(?![\p{L}\p{N}])/giu;

export function isPlain({ kind }: Token): boolean {
  return kind === "word" || kind === "stop";
}

/** The one analyser, for facts and for queries. */
export function analyse(text: string, language: Language): Token[] {
  const tokens: Token[] = [];
  let position = 0;

  function add(written: string, kind: Token["kind"], parts: number): void {
    const word = sliceWhole(lowerCase(written), 0, LONGEST_TERM);
    const isStop = kind === "word" && language.isStopWord(word);
    const term = isStop ? word : language.stem(word);
    tokens.push({ term, word, kind: isStop ? "stop" : kind, position, parts });
    if (kind === "word") position++;
  }

  function addChunk(chunk: string): void {
    const parts = chunk.split(PART_BREAK).filter(Boolean);
    if (parts[0] !== chunk) {
      add(chunk.replaceAll("\\", "/"), "whole", parts.length);
      for (const segment of segmentsOf(chunk))
        add(segment, "segment", parts.length);
    }
    for (const part of parts) add(part, "word", parts.length);
  }

  /** Overlapping pairs stand in for words. A Han character can be a word by itself. */
  function addSpaceless(run: string): void {
    const characters = [...run];
    if (characters.length === 1) return void add(run, "word", 1);

    for (const [index, character] of characters.entries()) {
      if (/\p{sc=Han}/u.test(character))
        add(character, "segment", characters.length);
      const next = characters[index + 1];
      if (next) add(character + next, "word", 1);
    }
  }

  const folded = foldAccents(text).replace(CONTRACTION, "");
  for (const [index, run] of folded.split(SPACELESS_RUN).entries()) {
    if (index % 2 === 1) addSpaceless(run);
    else for (const chunk of run.match(CHUNK) ?? []) addChunk(chunk);
  }
  return tokens;
}

/** The identifiers inside an identifier: a path's file name, a host's first label. */
function segmentsOf(chunk: string): string[] {
  const steps = chunk.replace(/^-+|^v(?=\d+\.\d)/, "").split(/[/\\:@]+/);
  const segments = new Set([
    ...steps,
    ...steps.flatMap((step) => step.split(".")),
  ]);
  return [...segments].filter(
    (segment) => segment !== chunk && segment.search(PART_BREAK) >= 0,
  );
}

/** The term under which a whole key is indexed. No word starts with this mark. */
export function keyTerm(key: string): string {
  return `=${sliceWhole(lowerCase(foldAccents(key)).trim(), 0, LONGEST_TERM)}`;
}
