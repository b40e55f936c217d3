import { deflateRawSync, inflateRawSync } from "node:zlib";
import { z } from "zod";
import { badCursor } from "../platform/cursor.ts";

/*
 * A search cursor lists the facts that were already returned. Scores shift
 * with every write, so neither an offset nor a last score could promise that
 * the next page repeats nothing and skips nothing.
 */
export const LONGEST_CURSOR = 8_000;

/** Fact numbers, by the id of their index. */
export type Seen = Map<number, Set<number>>;

const lists = z.array(z.array(z.int32().min(0)));

/** Each list is an index's id, then the gaps between its numbers. */
export function encodeSeen(seen: Seen): string {
  const gaps = [...seen].map(([indexId, numbers]) => {
    const ascending = [...numbers].sort((a, b) => a - b);
    return [
      indexId,
      ...ascending.map((number, n) => number - (ascending[n - 1] ?? 0)),
    ];
  });
  return deflateRawSync(JSON.stringify(gaps)).toString("base64url");
}

export function decodeSeen(cursor: string | undefined): Seen {
  if (cursor === undefined) return new Map();

  try {
    const json = inflateRawSync(Buffer.from(cursor, "base64url"), {
      maxOutputLength: 1 << 20,
    });
    return new Map(
      lists.parse(JSON.parse(json.toString())).map(([indexId = 0, ...gaps]) => {
        const numbers: number[] = [];
        for (const gap of gaps) numbers.push(gap + (numbers.at(-1) ?? 0));
        return [indexId, new Set(numbers)];
      }),
    );
  } catch {
    throw badCursor();
  }
}
