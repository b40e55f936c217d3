import type { Queryable } from "../../platform/database.ts";
import { sliceWhole } from "../../platform/text.ts";
import {
  LONGEST_LOGGED,
  SLOW_MS,
  SOURCES,
  type Source,
  speedOf,
} from "./format.ts";

const BATCH_ENTRIES = 5_000;
const BATCH_CHARACTERS = 250_000;
/** While the log cannot be written, queries past this are only counted. */
const UNWRITTEN_BYTES = 16_000_000;
const BYTES_PER_ENTRY = 48;

export interface QueryLog {
  /** Only touches memory: it is on the path of every query. */
  record(
    databaseId: string,
    source: Source,
    query: string,
    ms: number,
    rows: number,
    error?: string,
  ): void;
  /** Writes what has been recorded so far. */
  flush(): Promise<void>;
  /** The databases that were logged for since the last call. */
  takeActive(): string[];
}

interface Batch {
  databaseId: string;
  texts: Map<string, number>;
  characters: number;
  entries: number[];
  size: number;
  startedAt: number;
  endedAt: number;
  hasError: boolean;
  hasSlow: boolean;
}

interface Count {
  total: number;
  failed: number;
  slow: number;
  total_ms: number;
  longest_ms: number;
}

interface Tally {
  batch: Batch | undefined;
  /** By speed class and source. */
  counts: Map<number, Count>;
}

/** `db` is on the tenants' server. */
export function createQueryLog(db: Queryable): QueryLog {
  let tallies = new Map<string, Tally>();
  let batches: Batch[] = [];
  let bytes = 0;
  let unwritten: { batches: string; counts: string } | undefined;
  let writing: Promise<void> = Promise.resolve();
  const active = new Set<string>();

  function batchFor(databaseId: string, tally: Tally, now: number): Batch {
    const { batch } = tally;
    if (
      batch &&
      batch.size < BATCH_ENTRIES &&
      batch.characters < BATCH_CHARACTERS
    )
      return batch;

    tally.batch = {
      databaseId,
      texts: new Map(),
      characters: 0,
      entries: [],
      size: 0,
      startedAt: now,
      endedAt: now,
      hasError: false,
      hasSlow: false,
    };
    batches.push(tally.batch);
    return tally.batch;
  }

  function indexOf(batch: Batch, whole: string): number {
    const text =
      whole.length > LONGEST_LOGGED
        ? `${sliceWhole(whole, 0, LONGEST_LOGGED)}…`
        : whole;
    const known = batch.texts.get(text);
    if (known !== undefined) return known;

    batch.characters += text.length;
    bytes += text.length;
    return batch.texts.set(text, batch.texts.size).size - 1;
  }

  async function write(): Promise<void> {
    if (unwritten) await insert(db, unwritten);
    unwritten = undefined;
    if (tallies.size === 0) return;

    for (const id of tallies.keys()) active.add(id);
    unwritten = {
      batches: JSON.stringify(batches.map(batchRow)),
      counts: JSON.stringify(countRows(tallies)),
    };
    tallies = new Map();
    batches = [];
    bytes = 0;
    await insert(db, unwritten);
    unwritten = undefined;
  }

  return {
    record(databaseId, source, query, ms, rows, error) {
      let tally = tallies.get(databaseId);
      if (!tally) {
        tally = { batch: undefined, counts: new Map() };
        tallies.set(databaseId, tally);
      }
      const sourceIndex = SOURCES.indexOf(source);
      addTo(
        tally.counts,
        speedOf(ms) * SOURCES.length + sourceIndex,
        ms,
        error !== undefined,
      );
      if (bytes > UNWRITTEN_BYTES) return;

      const now = Date.now();
      const batch = batchFor(databaseId, tally, now);
      batch.entries.push(
        now - batch.startedAt,
        sourceIndex,
        indexOf(batch, query),
        Math.round(ms * 1000),
        rows,
        error === undefined ? -1 : indexOf(batch, error),
      );
      batch.size++;
      batch.endedAt = now;
      batch.hasError ||= error !== undefined;
      batch.hasSlow ||= ms >= SLOW_MS;
      bytes += BYTES_PER_ENTRY;
    },

    flush() {
      writing = writing.then(write, write);
      return writing;
    },

    takeActive() {
      const ids = [...active];
      active.clear();
      return ids;
    },
  };
}

function addTo(
  counts: Tally["counts"],
  key: number,
  ms: number,
  hasFailed: boolean,
): void {
  let count = counts.get(key);
  if (!count) {
    count = { total: 0, failed: 0, slow: 0, total_ms: 0, longest_ms: 0 };
    counts.set(key, count);
  }
  count.total++;
  if (hasFailed) count.failed++;
  if (ms >= SLOW_MS) count.slow++;
  count.total_ms += ms;
  count.longest_ms = Math.max(count.longest_ms, ms);
}

function batchRow(batch: Batch): object {
  return {
    database_id: batch.databaseId,
    ended_at: new Date(batch.endedAt),
    size: batch.size,
    has_error: batch.hasError,
    has_slow: batch.hasSlow,
    texts: JSON.stringify([...batch.texts.keys()]),
    entries: JSON.stringify(batch.entries),
  };
}

function countRows(tallies: Map<string, Tally>): object[] {
  return [...tallies].flatMap(([database_id, { counts }]) =>
    [...counts].map(([key, count]) => ({
      database_id,
      source: SOURCES[key % SOURCES.length],
      speed: Math.floor(key / SOURCES.length),
      ...count,
    })),
  );
}

async function insert(
  db: Queryable,
  { batches, counts }: { batches: string; counts: string },
): Promise<void> {
  // Rows are counted in one order, so that two servers cannot deadlock.
  await db.query`
    WITH logged AS (
      INSERT INTO query_log_batches (database_id, ended_at, size, has_error, has_slow, texts, entries)
      SELECT database_id, ended_at, size, has_error, has_slow, texts, entries
      FROM json_populate_recordset(NULL::query_log_batches, ${batches}::text::json)
    )
    INSERT INTO query_counts AS c
    SELECT database_id, date_bin('5 minutes', now(), 'epoch'), source, speed,
           total, failed, slow, total_ms, longest_ms
    FROM json_populate_recordset(NULL::query_counts, ${counts}::text::json)
    ORDER BY database_id, source, speed
    ON CONFLICT (database_id, period, source, speed) DO UPDATE
    SET total = c.total + excluded.total, failed = c.failed + excluded.failed,
        slow = c.slow + excluded.slow, total_ms = c.total_ms + excluded.total_ms,
        longest_ms = greatest(c.longest_ms, excluded.longest_ms)`;
}
