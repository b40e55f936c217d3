import type { Queryable } from "../../platform/database.ts";
import { AppError, isAppError } from "../../platform/errors.ts";
import { sha256 } from "../../platform/secrets.ts";
import {
  type EmbeddingSettings,
  embed,
} from "../../search/embeddings-endpoint.ts";
import { engineOf, type SearchRecord } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { readingRows, rowsOf } from "../postgres/rows-to-search.ts";
import type { Target } from "../targets.ts";
import { best, type Found, type Hit } from "./hits.ts";

/** Of each tenant. */
const ROWS_BY_MEANING = 5_000;
const BATCH = 50;
/** After this, a search embeds nothing more and answers with what it has. */
const EMBEDDING_MS = 30_000;

/** A query that has been embedded once, for any number of tenants. */
export interface Question {
  settings: EmbeddingSettings;
  vector: number[];
  mayEmbed(): boolean;
}

export async function toQuestion(
  { embeddings: settings }: Hosting,
  query: string,
  signal: AbortSignal,
): Promise<Question> {
  if (!settings) {
    throw new AppError(
      "conflict",
      "Search by meaning needs an embeddings endpoint, and this server has none. Its operator can set EMBEDDINGS_URL and EMBEDDINGS_MODEL. Keyword search works without.",
    );
  }

  const until = performance.now() + EMBEDDING_MS;
  const [vector = []] = await embed(settings, [query], signal);
  return { settings, vector, mayEmbed: () => performance.now() < until };
}

/** Compares the question with each row as it is now. Only texts that are new are embedded. */
export async function searchByMeaning(
  { engines }: Hosting,
  target: Target,
  question: Question,
  limit: number,
  signal: AbortSignal,
): Promise<Found> {
  const cache = engines.postgres.db;
  const seen: string[] = [];
  let hits: Hit[] = [];
  let incomplete: string | undefined;

  async function compare(records: SearchRecord[]): Promise<void> {
    const rows = records.map((record) => toRow(record, question));
    const vectors = await vectorsOf(cache, target, rows, question, signal);
    for (const { record, digest } of rows) {
      seen.push(digest);
      const score = vectors
        .get(digest)
        ?.reduce((sum, value, n) => sum + value * (question.vector[n] ?? 0), 0);
      if (score === undefined)
        incomplete ??=
          "Some rows could not be embedded yet. Another search goes on with them.";
      else if (score >= question.settings.minSimilarity)
        hits.push({ ...record, score: Math.min(1, score) });
    }
    hits = best(hits, limit);
  }

  /** Takes up to `most` records. */
  async function consider(
    records: AsyncIterable<SearchRecord>,
    most: number,
  ): Promise<void> {
    let batch: SearchRecord[] = [];
    let count = 0;
    for await (const record of records) {
      if (++count > most) {
        incomplete = `Only ${ROWS_BY_MEANING.toLocaleString("en")} of the tenant's rows or keys are searched by meaning.`;
        if (target.engine === "redis") break;
      } else if (batch.push(record) === BATCH) {
        await compare(batch);
        batch = [];
      }
    }
    if (batch.length > 0) await compare(batch);
  }

  if (target.engine === "redis") {
    await consider(
      engineOf(engines, "redis").records(target, signal),
      ROWS_BY_MEANING,
    );
  } else {
    await readingRows(
      engines.postgres,
      target,
      signal,
      async (session, all) => {
        const tables = all.filter(({ hasText }) => hasText);
        for (const [index, table] of tables.entries()) {
          // What a small table leaves of its share goes to the larger ones after it.
          const share = Math.ceil(
            (ROWS_BY_MEANING - seen.length) / (tables.length - index),
          );
          await consider(rowsOf(session, table, share + 1), share);
        }
      },
    );
  }

  await cache.query`
    DELETE FROM row_vectors WHERE database_id = ${target.id}
      AND digest NOT IN (SELECT json_array_elements_text(${JSON.stringify(seen)}::text::json))`;
  return { hits, incomplete };
}

interface Row {
  record: SearchRecord;
  text: string;
  digest: string;
}

function toRow(record: SearchRecord, { settings, vector }: Question): Row {
  const lines = Object.entries({ ...record.id, ...record.fields }).map(
    ([name, value]) => `${name}: ${value}`,
  );
  const text = [record.table, ...lines].join("\n");
  return {
    record,
    text,
    digest: sha256(`${settings.model}\n${vector.length}\n${text}`).toString(
      "base64url",
      0,
      18,
    ),
  };
}

async function vectorsOf(
  cache: Queryable,
  { id }: Target,
  rows: Row[],
  question: Question,
  signal: AbortSignal,
): Promise<Map<string, Float32Array>> {
  const known = await cache.query<{ digest: string; vector: Uint8Array }>`
    SELECT digest, vector FROM row_vectors
    WHERE database_id = ${id} AND digest = ANY (${rows.map(({ digest }) => digest)})`;
  const vectors = new Map(
    known.map(({ digest, vector }) => [
      digest,
      new Float32Array(Uint8Array.from(vector).buffer),
    ]),
  );

  const missing = rows.filter(({ digest }) => !vectors.has(digest));
  if (missing.length === 0 || !question.mayEmbed()) return vectors;

  const made = await embedEach(
    question.settings,
    missing.map(({ text }) => text),
    signal,
  );
  const added: Record<string, string> = {};
  for (const [n, { digest }] of missing.entries()) {
    const vector = Float32Array.from(made[n] ?? []);
    vectors.set(digest, vector);
    added[digest] = Buffer.from(vector.buffer).toString("base64");
  }
  await cache.query`
    INSERT INTO row_vectors (database_id, digest, vector)
    SELECT ${id}, key, decode(value, 'base64') FROM json_each_text(${JSON.stringify(added)}::text::json)
    ORDER BY key
    ON CONFLICT DO NOTHING`;
  return vectors;
}

/** A text that the endpoint refuses gets an empty vector, and does not hold up the others. */
async function embedEach(
  settings: EmbeddingSettings,
  texts: string[],
  signal: AbortSignal,
): Promise<number[][]> {
  try {
    return await embed(settings, texts, signal);
  } catch (error) {
    if (!isAppError(error, "bad_request")) throw error;
    if (texts.length === 1) return [[]];

    const half = texts.length >> 1;
    return [
      ...(await embedEach(settings, texts.slice(0, half), signal)),
      ...(await embedEach(settings, texts.slice(half), signal)),
    ];
  }
}
