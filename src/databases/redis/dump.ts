import { AppError } from "../../platform/errors.ts";
import type { Store } from "../engine.ts";
import { type RedisClient, scanKeys } from "./client.ts";
import { prefixOf } from "./namespace.ts";
import { BINARY, encodeCommand } from "./resp/encode.ts";
import { RedisError, type Value } from "./resp/values.ts";

/*
 * A dump is a run of RESP arrays: DUMP_HEADER, then `put key expiry payload`
 * and `delete key`, of which the last for a key counts, then `end`.
 *
 * The keys are copied a few at a time while Redis reports those that change,
 * which are copied again. Once a round ends with no change reported, the dump
 * is the store as it was at that moment. Only if writers never leave such a gap
 * are writes paused, for the last round.
 */
export const DUMP_HEADER = ["starlogz-redis-dump", "1"];

const BATCH = 50;
const BATCH_BYTES = 4_000_000;
/** So few changed keys are left to the last round. */
const FEW = 500;
const CATCH_UP_ROUNDS = 5;
const LAST_ROUNDS = 20;
/** Ends the pause if this process dies in it. */
const LONGEST_PAUSE_MS = 5_000;

export async function* dumpStore(
  admin: RedisClient,
  store: Store,
): AsyncGenerator<Buffer> {
  const prefix = prefixOf(store);
  const changed = new Set<string>();
  /** Redis does not report changes to consumer groups, so these are copied again in the last round. */
  const streams = new Set<string>();
  let wasFlushed = false;

  admin.onPush = ([, keys]) => {
    if (!keys) wasFlushed = true;
    else for (const key of keys as string[]) changed.add(key);
  };
  await admin.call(["HELLO", "3"]);
  await admin.call(["CLIENT", "TRACKING", "ON", "BCAST", "PREFIX", prefix]);

  /** Redis sends reports between two turns of its loop, so all earlier ones precede this reply. */
  const hearChanges = (): Promise<unknown> => admin.call(["PING"]);

  function takeChanged(): string[] {
    const keys = [...changed];
    changed.clear();
    return keys;
  }

  async function* copy(keys: string[]): AsyncGenerator<Buffer> {
    for (let from = 0; from < keys.length; from += BATCH) {
      const batch = keys.slice(from, from + BATCH);
      const sizes = await Promise.all(
        batch.map((key) => admin.call<number | null>(["MEMORY", "USAGE", key])),
      );

      let part: string[] = [];
      let bytes = 0;
      for (const [n, key] of batch.entries()) {
        if (!streams.has(key)) part.push(key);
        bytes += Number(sizes[n]);
        if (part.length === 0 || (bytes < BATCH_BYTES && n < batch.length - 1))
          continue;

        yield await readAtOnce(admin, prefix, part, streams);
        part = [];
        bytes = 0;
      }
    }
  }

  /** Yields nothing itself: a pause must not wait for whoever reads the dump. */
  async function lastRound(
    isPaused: boolean,
  ): Promise<{ records: Buffer; isSettled: boolean }> {
    if (isPaused)
      await admin.call(["CLIENT", "PAUSE", `${LONGEST_PAUSE_MS}`, "WRITE"]);
    try {
      await hearChanges();
      const keys = [...new Set([...takeChanged(), ...streams])];
      const records = await readAtOnce(admin, prefix, keys, streams);
      await hearChanges();
      return { records, isSettled: changed.size === 0 };
    } finally {
      if (isPaused) await admin.call(["CLIENT", "UNPAUSE"]);
    }
  }

  yield toRecord(DUMP_HEADER);
  for await (const keys of scanKeys(admin, prefix)) yield* copy(keys);
  for (let round = 0; round < CATCH_UP_ROUNDS && changed.size > FEW; round++)
    yield* copy(takeChanged());

  for (let round = 0; round < LAST_ROUNDS && !wasFlushed; round++) {
    const { records, isSettled } = await lastRound(round > 0);
    const isWhole = isSettled && !wasFlushed;
    if (records.length > 0) yield records;
    if (isWhole) return yield toRecord(["end"]);
  }
  throw new AppError(
    "unavailable",
    "The keys kept changing while they were copied. Try again.",
  );
}

function toRecord(fields: string[]): Buffer {
  return Buffer.from(encodeCommand(fields), BINARY);
}

/** Adds the streams among them to `streams`. */
async function readAtOnce(
  admin: RedisClient,
  prefix: string,
  keys: string[],
  streams: Set<string>,
): Promise<Buffer> {
  const commands = [
    ["MULTI"],
    ...keys.flatMap((key) => [
      ["PEXPIRETIME", key],
      ["DUMP", key],
      ["TYPE", key],
    ]),
    ["EXEC"],
  ];
  const replies = await Promise.all(commands.map((each) => admin.call(each)));
  const values = replies.at(-1) as Value[];
  const failure = values.find((value) => value instanceof RedisError);
  if (failure) throw failure;

  const records = keys.map((key, n) => {
    const name = key.slice(prefix.length);
    const expiry = values[3 * n] === -1 ? "0" : String(values[3 * n]);
    const payload = values[3 * n + 1] as string | null;
    if (values[3 * n + 2] === "stream") streams.add(key);
    return toRecord(
      payload === null ? ["delete", name] : ["put", name, expiry, payload],
    );
  });
  return Buffer.concat(records);
}
