import type { Database, Queryable } from "../platform/database.ts";
import { isAppError } from "../platform/errors.ts";
import type { Logger } from "../platform/log.ts";
import {
  type EmbeddingSettings,
  embed,
} from "../search/embeddings-endpoint.ts";
import {
  lockIndex,
  recordRebuilt,
  type SearchIndex,
  startRebuilds,
} from "../search/indexes.ts";
import {
  type NumberedText,
  replaceDocuments,
  textToEmbed,
} from "../search/indexing.ts";
import {
  claimPending,
  type Pending,
  postpone,
  storeVector,
} from "../search/vectors.ts";

/** Writers wait for one batch at most, so batches are small. */
const REBUILD_BATCH = 200;
const EMBED_BATCH = 16;
const EMBED_TIMEOUT_MS = 60_000;
const RETRY_SECONDS = 5;
const RETRY_REFUSED_SECONDS = 60 * 60;

/** Analyses the next facts of a locked index again. Returns whether more are left. */
export async function rebuildNext(
  tx: Queryable,
  index: SearchIndex,
): Promise<boolean> {
  if (index.rebuildFrom === null) return false;

  const facts = await tx.query<NumberedText>`
    SELECT number, key, content, tags FROM facts
    WHERE project_id = ${index.projectId} AND number >= ${index.rebuildFrom}
      AND NOT deleted
    ORDER BY number
    LIMIT ${REBUILD_BATCH}`;
  await replaceDocuments(tx, index, facts);

  const last = facts[REBUILD_BATCH - 1];
  await recordRebuilt(tx, index, last ? last.number + 1 : null);
  return last !== undefined;
}

/** Follows a new analyser or a project's new language. Resumes where it stopped. */
export async function rebuildIndexes(
  db: Database,
  stopping: AbortSignal,
): Promise<void> {
  for (const projectId of await startRebuilds(db)) {
    const step = () =>
      db.transaction(async (tx) =>
        rebuildNext(tx, await lockIndex(tx, projectId)),
      );
    while (!stopping.aborted && (await step()));
  }
}

/** Embeds every fact that lacks the configured model's vector. Holds no lock while it waits. */
export async function embedPending(
  { db, log }: { db: Database; log: Logger },
  settings: EmbeddingSettings,
  stopping: AbortSignal,
): Promise<void> {
  async function textOf({ projectId, number }: Pending): Promise<string> {
    const [fact] = await db.query<NumberedText>`
      SELECT number, key, content, tags FROM facts
      WHERE project_id = ${projectId} AND number = ${number} AND NOT deleted`;
    // If it was deleted meanwhile, so was the row that the vector would go to.
    return fact ? textToEmbed(fact) : "deleted";
  }

  async function embedBatch(batch: Pending[]): Promise<void> {
    const signal = AbortSignal.any([
      stopping,
      AbortSignal.timeout(EMBED_TIMEOUT_MS),
    ]);
    try {
      const vectors = await embed(
        settings,
        await Promise.all(batch.map(textOf)),
        signal,
      );
      for (const [n, pending] of batch.entries()) {
        await storeVector(db, pending, settings.model, vectors[n] ?? []);
      }
    } catch (error) {
      if (!isAppError(error, "bad_request")) throw error;

      // One text that the model refuses must not hold back the others.
      for (const pending of batch) {
        if (batch.length > 1) await embedBatch([pending]);
        else await postpone(db, pending, RETRY_REFUSED_SECONDS);
      }
      if (batch.length === 1)
        log.warn("the embeddings endpoint refused a fact");
    }
  }

  while (!stopping.aborted) {
    const batch = await claimPending(db, settings.model, EMBED_BATCH);
    if (batch.length === 0) return;

    await embedBatch(batch).catch(async (error) => {
      const seconds = stopping.aborted ? 0 : RETRY_SECONDS;
      for (const pending of batch) await postpone(db, pending, seconds);
      if (!stopping.aborted) throw error;
    });
  }
}
