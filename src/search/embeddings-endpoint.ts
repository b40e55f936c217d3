import { z } from "zod";
import { AppError } from "../platform/errors.ts";
import { sliceWhole } from "../platform/text.ts";

/** Models read only the start of a text, and some refuse a long one. */
const LONGEST_INPUT = 4_000;

export interface EmbeddingSettings {
  url: string;
  model: string;
  apiKey: string | undefined;
  /** A fact less like the query than this is not a result by meaning. */
  minSimilarity: number;
}

const answer = z.object({
  data: z.array(
    z.object({
      index: z.int().optional(),
      embedding: z.array(z.number()).min(1).max(16_000),
    }),
  ),
});

/**
 * Returns a unit vector for each text. Throws `bad_request` if the endpoint
 * refuses these texts, and `unavailable` if it would refuse any.
 */
export async function embed(
  { url, model, apiKey }: EmbeddingSettings,
  texts: string[],
  signal: AbortSignal,
): Promise<number[][]> {
  const down = (problem: string, cause?: unknown): AppError =>
    new AppError("unavailable", `The embeddings endpoint ${problem}.`, {
      cause,
    });

  const response = await fetch(endpointOf(url), {
    method: "POST",
    headers: {
      "content-type": "application/json",
      ...(apiKey && { authorization: `Bearer ${apiKey}` }),
    },
    body: JSON.stringify({
      model,
      input: texts.map((text) => sliceWhole(text, 0, LONGEST_INPUT)),
    }),
    signal,
  }).catch((error) => Promise.reject(down("did not answer", error)));

  const body = await response.json().catch(() => undefined);
  if ([400, 413, 422].includes(response.status)) {
    throw new AppError(
      "bad_request",
      "The embeddings endpoint refused the text.",
    );
  }
  if (!response.ok) throw down(`answered HTTP ${response.status}`);

  const items = answer.safeParse(body).data?.data;
  if (items?.length !== texts.length)
    throw down("gave an answer without the vectors");
  return items
    .toSorted((a, b) => (a.index ?? 0) - (b.index ?? 0))
    .map(({ embedding }) => toUnit(embedding));
}

/** Takes the host alone, the base of the API, or the endpoint itself. */
export function endpointOf(url: string): string {
  if (url.endsWith("/embeddings")) return url;
  return new URL(url).pathname === "/"
    ? `${url}/v1/embeddings`
    : `${url}/embeddings`;
}

function toUnit(vector: number[]): number[] {
  const length = Math.hypot(...vector) || 1;
  // PostgreSQL refuses a `real` that is too close to zero.
  return vector.map((value) => Math.round((value / length) * 1e8) / 1e8);
}
