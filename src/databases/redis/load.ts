import { AppError } from "../../platform/errors.ts";
import type { Store } from "../engine.ts";
import { isRedisError, type RedisClient } from "./client.ts";
import { DUMP_HEADER } from "./dump.ts";
import { prefixOf } from "./namespace.ts";
import { CommandReader } from "./resp/command-reader.ts";
import { BINARY } from "./resp/encode.ts";
import { ProtocolError } from "./resp/unread.ts";

const BATCH = 500;

function damaged(problem: string): AppError {
  return new AppError("conflict", `The backup cannot be loaded: ${problem}.`);
}

/** A key whose expiry time has passed since the dump is left out. */
export async function loadStore(
  admin: RedisClient,
  store: Store,
  dump: AsyncIterable<Buffer>,
): Promise<void> {
  const prefix = prefixOf(store);
  const reader = new CommandReader(Number.POSITIVE_INFINITY);
  let place = "header" as "header" | "keys" | "end";

  function commandFor(record: string[]): string[] | undefined {
    const [kind, name = "", expiry = "", payload = ""] = record;
    if (place === "header" && `${record}` === `${DUMP_HEADER}`) place = "keys";
    else if (place !== "keys") throw damaged("it is not a Redis dump");
    else if (kind === "put")
      return ["RESTORE", prefix + name, expiry, payload, "REPLACE", "ABSTTL"];
    else if (kind === "delete") return ["UNLINK", prefix + name];
    else if (kind === "end") place = "end";
    else throw damaged("it is damaged");
    return undefined;
  }

  function nextBatch(): string[][] {
    const commands: string[][] = [];
    while (commands.length < BATCH) {
      const record = reader.next();
      if (!record) break;
      const command = commandFor(record);
      if (command) commands.push(command);
    }
    return commands;
  }

  try {
    for await (const chunk of dump) {
      reader.push(chunk.toString(BINARY));
      for (let batch = nextBatch(); batch.length > 0; batch = nextBatch())
        await Promise.all(batch.map((command) => admin.call(command)));
    }
  } catch (error) {
    if (error instanceof ProtocolError) throw damaged("it is damaged");
    if (isRedisError(error, "ERR"))
      throw damaged("it is damaged, or was made by a newer Redis");
    throw error;
  }
  if (place !== "end") throw damaged("it is cut short");
}
