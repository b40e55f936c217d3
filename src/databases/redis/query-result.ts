import type { QueryResult } from "../engine.ts";
import { readable } from "./resp/command-line.ts";
import { inPairs, RedisError, type Reply, type Value } from "./resp/values.ts";

/** A map has a row for each field, a list one for each element, and anything else is one row. */
export function toResult(
  { value, count, cutAt }: Reply,
  characters: number,
): QueryResult {
  const isMap = typeof value === "object" && value !== null && "pairs" in value;
  const all: Value[][] = isMap
    ? inPairs(value.pairs.slice(0, cutAt))
    : (Array.isArray(value) ? value : [value])
        .slice(0, cutAt)
        .map((element) => [element]);

  const rows: unknown[][] = [];
  let room = characters;
  for (const values of all) {
    const row = values.map(toJson);
    room -= JSON.stringify(row).length + 1;
    if (room < 0) break;
    rows.push(row);
  }

  return {
    columns: isMap ? ["field", "value"] : ["value"],
    rows,
    row_count: count,
    ...(rows.length < count && { truncated: true }),
  };
}

function toJson(value: Value): unknown {
  if (typeof value === "string") return readable(value);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof RedisError) return { error: value.message };
  if (Array.isArray(value)) return value.map(toJson);
  return Object.fromEntries(inPairs(value.pairs.map(toJson)));
}
