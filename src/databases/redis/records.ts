import type { SearchRecord, Store } from "../engine.ts";
import { isRedisError, type RedisClient, scanKeys } from "./client.ts";
import { prefixOf } from "./namespace.ts";
import { readable } from "./resp/command-line.ts";
import { inPairs } from "./resp/values.ts";

const BATCH = 50;
const LONGEST_FIELD = 4_000;
const MOST_ELEMENTS = 200;

type Fields = [name: string, bytes: string][];

/** Each key with the start of its value: a hash's fields, or one field `value`. */
export async function* readRecords(
  admin: RedisClient,
  store: Store,
): AsyncGenerator<SearchRecord> {
  const prefix = prefixOf(store);
  const seen = new Set<string>();

  async function recordOf(key: string): Promise<SearchRecord | undefined> {
    const table = await admin.call<string>(["TYPE", key]);
    const fields = await fieldsOf(admin, table, key).catch((error) => {
      // It has been replaced since.
      if (!isRedisError(error, "WRONGTYPE")) throw error;
    });
    if (!fields) return undefined;

    return {
      table,
      id: { key: readable(key.slice(prefix.length)) },
      fields: Object.fromEntries(
        fields.map(([name, bytes]) => [startOf(name), startOf(bytes)]),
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

async function fieldsOf(
  admin: RedisClient,
  type: string,
  key: string,
): Promise<Fields | undefined> {
  const most = `${MOST_ELEMENTS}`;
  const asLines = (lines: string[]): Fields => [["value", lines.join("\n")]];
  const firstPage = async (command: string): Promise<string[]> =>
    (
      await admin.call<[string, string[]]>([command, key, "0", "COUNT", most])
    )[1];

  switch (type) {
    case "string":
      return asLines([
        await admin.call<string>(["GETRANGE", key, "0", `${LONGEST_FIELD}`]),
      ]);
    case "hash":
      return inPairs(await firstPage("HSCAN"));
    case "set":
      return asLines(await firstPage("SSCAN"));
    case "list":
      return asLines(await admin.call(["LRANGE", key, "0", most]));
    case "zset":
      return asLines(await admin.call(["ZRANGE", key, "0", most]));
    case "stream": {
      const newest = ["XREVRANGE", key, "+", "-", "COUNT", most];
      const entries = await admin.call<[string, string[]][]>(newest);
      return asLines(entries.map(([, fields]) => fields.join(" ")));
    }
    default:
      return undefined;
  }
}
