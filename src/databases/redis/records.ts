import type { SearchRecord, Store } from "../engine.ts";
import { type RedisClient, scanKeys } from "./client.ts";
import { prefixOf } from "./namespace.ts";
import { readable } from "./resp/command-line.ts";
import { inPairs } from "./resp/values.ts";
import startOfValue from "./start-of-value.lua" with { type: "text" };

const BATCH = 50;
const LONGEST_FIELD = 4_000;
const MOST_ELEMENTS = 200;

/** Each key with the start of its value: a hash's fields, or one field `value`. */
export async function* readRecords(
  admin: RedisClient,
  store: Store,
): AsyncGenerator<SearchRecord> {
  const prefix = prefixOf(store);
  const seen = new Set<string>();

  async function recordOf(key: string): Promise<SearchRecord | undefined> {
    const found = await admin.call<[type: string, fields: string[]] | null>([
      "EVAL_RO",
      startOfValue,
      "1",
      key,
      `${MOST_ELEMENTS}`,
      `${LONGEST_FIELD}`,
    ]);
    if (!found) return undefined;

    const [table, fields] = found;
    return {
      table,
      id: { key: readable(key.slice(prefix.length)) },
      fields: Object.fromEntries(
        inPairs(fields).map(([name, bytes]) => [startOf(name), startOf(bytes)]),
      ),
    };
  }

  for await (const page of scanKeys(admin, prefix)) {
    const keys = page.filter((key) => !seen.has(key) && seen.add(key));
    for (let from = 0; from < keys.length; from += BATCH) {
      const batch = keys.slice(from, from + BATCH);
      for (const record of await Promise.all(batch.map(recordOf)))
        if (record) yield record;
    }
  }
}

/** Half a character at the cut would make all of it look binary. */
function startOf(bytes: string): string {
  if (bytes.length <= LONGEST_FIELD) return readable(bytes);
  const start = bytes.slice(0, LONGEST_FIELD);
  return readable(start.replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, "")).slice(
    0,
    LONGEST_FIELD,
  );
}
