import { analyse, isPlain, keyTerm, type Token } from "./analyser.ts";
import type { Language } from "./languages.ts";
import { type Occurrence, pack } from "./posting.ts";

/** Keeps the densest 64 KiB within PostgreSQL's limit of 1 MB for a tsvector. */
const MAX_TERMS = 25_000;
const MAX_POSITION = 16_383;
const MAX_POSITIONS_PER_TERM = 255;
const LONGEST_SUGGESTION = 60;

export interface DocumentText {
  key: string | null;
  content: string;
  tags: string[];
}

/** What the index holds about one fact. It depends on that fact alone. */
export interface AnalysedDocument {
  length: number;
  /** Each term but the stop words, with its packed occurrence. */
  postings: Map<string, number>;
  /** Each term, stop words too, with its positions, for phrases. */
  positions: Map<string, number[]>;
  words: string[];
}

export function analyseDocument(
  { key, content, tags }: DocumentText,
  language: Language,
): AnalysedDocument {
  const body = analyse(content, language);
  const keyTokens = analyse(key ?? "", language);
  const tagFields = tags.map((tag) => analyse(tag, language));
  const fields = [keyTokens, ...tagFields, body];

  const positions = positionsOf(fields);
  if (key) positions.set(keyTerm(key), [1]);

  const length = body.filter(({ kind }) => kind === "word").length;
  const occurrences = new Map<string, Occurrence>();
  function occurrenceOf(term: string): Occurrence {
    const occurrence = occurrences.get(term) ?? {
      length,
      firstPosition: 0,
      frequency: 0,
      keyWords: 0,
      inTag: false,
    };
    occurrences.set(term, occurrence);
    return occurrence;
  }
  const indexed = (tokens: Token[]): Token[] =>
    tokens.filter(({ kind, term }) => kind !== "stop" && positions.has(term));

  let wordsBefore = 0;
  for (const { term, kind } of indexed(body)) {
    const occurrence = occurrenceOf(term);
    if (occurrence.frequency++ === 0) occurrence.firstPosition = wordsBefore;
    if (kind === "word") wordsBefore++;
  }
  const keyWords = keyTokens.filter(isPlain).length;
  for (const { term } of indexed(keyTokens))
    occurrenceOf(term).keyWords = keyWords;
  for (const { term } of indexed(tagFields.flat()))
    occurrenceOf(term).inTag = true;
  if (key) occurrenceOf(keyTerm(key)).keyWords = 1;

  const words = indexed(fields.flat())
    .map(({ word }) => word)
    .filter((word) => word.length > 1 && word.length <= LONGEST_SUGGESTION);
  return {
    length,
    postings: new Map([...occurrences].map(([term, one]) => [term, pack(one)])),
    positions,
    words: [...new Set(words)].sort(),
  };
}

/** A gap between fields keeps a phrase from running from one into the next. */
function positionsOf(fields: Token[][]): Map<string, number[]> {
  const positions = new Map<string, number[]>();
  let start = 1;
  for (const tokens of fields) {
    for (const { term, position } of tokens) {
      const list = positions.get(term) ?? [];
      if (list.length === 0 && positions.size >= MAX_TERMS) continue;
      if (list.length < MAX_POSITIONS_PER_TERM) {
        list.push(Math.min(start + position, MAX_POSITION));
      }
      positions.set(term, list);
    }
    start += (tokens.at(-1)?.position ?? 0) + 2;
  }
  return positions;
}

/** A term as it is written in a tsvector or a tsquery. */
export function lexeme(indexId: number, term: string): string {
  return `'${indexId}:${term.replace(/['\\]/g, "$&$&")}'`;
}
