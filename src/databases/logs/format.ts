/** Stored by position, so only ever added to. */
export const SOURCES = ["proxy", "api"] as const;
export type Source = (typeof SOURCES)[number];

export const SLOW_MS = 1_000;
export const LONGEST_LOGGED = 2_000;

/** Each class of durations is about 19% wider than the one before. */
const CLASSES_PER_DOUBLING = 4;

export function speedOf(ms: number): number {
  return Math.max(0, Math.ceil(Math.log2(ms * 1000) * CLASSES_PER_DOUBLING));
}

/** The longest duration of a class. */
export function slowestMsOf(speed: number): number {
  return 2 ** (speed / CLASSES_PER_DOUBLING) / 1000;
}

export interface LogEntry {
  at: number;
  source: Source;
  query: string;
  ms: number;
  rows: number;
  error: string | undefined;
}

export interface StoredBatch {
  endedAt: Date;
  texts: string;
  entries: string;
}

/**
 * An entry is six numbers: milliseconds since the batch's first, the source,
 * the query's text, microseconds taken, rows, and the error's text or -1.
 */
const ENTRY_LENGTH = 6;

/** Newest first. */
export function entriesOf(batch: StoredBatch): LogEntry[] {
  const texts: string[] = JSON.parse(batch.texts);
  const numbers: number[] = JSON.parse(batch.entries);
  const startedAt = batch.endedAt.getTime() - (numbers.at(-ENTRY_LENGTH) ?? 0);

  const entries: LogEntry[] = [];
  for (let end = numbers.length; end > 0; end -= ENTRY_LENGTH) {
    const [after = 0, source = 0, query = 0, micros = 0, rows = 0, error = -1] =
      numbers.slice(end - ENTRY_LENGTH, end);
    entries.push({
      at: startedAt + after,
      source: SOURCES[source] ?? "proxy",
      query: texts[query] ?? "",
      ms: micros / 1000,
      rows,
      error: texts[error],
    });
  }
  return entries;
}
