import type { Queryable } from "../platform/database.ts";
import { isAppError } from "../platform/errors.ts";
import type { Logger } from "../platform/log.ts";
import { type EmbeddingSettings, embed } from "./embeddings-endpoint.ts";
import type { SearchIndex } from "./indexes.ts";
import type { Hit } from "./ranking.ts";
import { findPgvector, nearestByScan, nearestWithPgvector } from "./vectors.ts";

const QUERY_TIMEOUT_MS = 2_000;
/** After a timeout, searches do not wait for the endpoint again for this long. */
const REST_MS = 10_000;

/** The facts closest in meaning, best first, or nothing if the endpoint is down. */
export type MeaningSearch = (
  indexes: SearchIndex[],
  query: string,
) => Promise<Hit[] | undefined>;

export async function openMeaningSearch(
  db: Queryable,
  settings: EmbeddingSettings,
  log: Logger,
): Promise<MeaningSearch> {
  const pgvector = await findPgvector(db);
  log.info(
    { model: settings.model, pgvector: Boolean(pgvector) },
    "search by meaning is on",
  );
  let restUntil = 0;

  async function embedQuery(query: string): Promise<number[] | undefined> {
    if (Date.now() < restUntil) return undefined;

    const signal = AbortSignal.timeout(QUERY_TIMEOUT_MS);
    try {
      return (await embed(settings, [query], signal))[0];
    } catch (err) {
      if (signal.aborted) restUntil = Date.now() + REST_MS;
      if (isAppError(err, "unavailable"))
        log.warn({ err }, "searching by keyword only");
      return undefined;
    }
  }

  return async (indexes, query) => {
    const vector = await embedQuery(query);
    if (!vector) return undefined;

    const lookup = {
      indexIds: indexes.map(({ id }) => id),
      model: settings.model,
      vector,
    };
    const nearest = await (pgvector
      ? nearestWithPgvector(db, pgvector, lookup)
      : nearestByScan(db, lookup));

    return nearest.flatMap(({ indexId, number, similarity }) => {
      const index = indexes.find(({ id }) => id === indexId);
      return index && similarity >= settings.minSimilarity
        ? { index, number, score: similarity }
        : [];
    });
  };
}
