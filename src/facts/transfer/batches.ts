import { MAX_BODY_BYTES } from "../../platform/request-body.ts";
import { sha256 } from "../../platform/secrets.ts";

/** A batch holds its project's other writers back, so it stays small. */
const BATCH_RECORDS = 500;
export const BATCH_BYTES = MAX_BODY_BYTES - 4_096;

/** A record on its way to a project. */
export interface Entry {
  project: string;
  at: string;
  record: Record<string, unknown>;
  bytes: number;
}

interface Batch {
  project: string;
  entries: Entry[];
  bytes: number;
}

export function entryOf(
  project: string,
  { at, record }: Pick<Entry, "at" | "record">,
): Entry {
  return {
    project,
    at,
    record,
    bytes: Buffer.byteLength(JSON.stringify(record)) + 1,
  };
}

/** Groups entries by project, in order, into requests that fit. */
export async function* batches(
  entries: AsyncIterable<Entry>,
): AsyncGenerator<Batch> {
  const open = new Map<string, Batch>();
  for await (const entry of entries) {
    const { project, bytes } = entry;
    const batch = open.get(project);
    if (
      batch &&
      batch.entries.length < BATCH_RECORDS &&
      batch.bytes + bytes <= BATCH_BYTES
    ) {
      batch.entries.push(entry);
      batch.bytes += bytes;
      continue;
    }
    if (batch) yield batch;
    open.set(project, { project, entries: [entry], bytes });
  }
  yield* open.values();
}

/** Tells whether a plain record came before. It keeps a short hash of each. */
export function repeatDetector(): (entry: Entry) => boolean {
  const seen = new Set<string>();
  return ({ project, record: { type, key, content } }) => {
    if (type || !content) return false;

    const identity = JSON.stringify([project, key || null, content]);
    const hash = sha256(identity).toString("base64", 0, 12);
    const isRepeat = seen.has(hash);
    seen.add(hash);
    return isRepeat;
  };
}
