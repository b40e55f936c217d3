import { AppError } from "../../platform/errors.ts";
import type { QueryBounds, QueryResult } from "../engine.ts";
import { ConnectionClosed } from "../proxy/socket-reader.ts";
import type { Target } from "../targets.ts";
import { Link, type Recipient } from "./link.ts";
import { toResult } from "./query-result.ts";
import { splitLine } from "./resp/command-line.ts";
import { toBinary } from "./resp/encode.ts";
import { ReplyReader } from "./resp/reply-reader.ts";
import { RedisError, type Reply, ValueBuilder } from "./resp/values.ts";
import type { Backend, RedisServer } from "./server.ts";
import { SUBSCRIBING } from "./translate/subscriptions.ts";
import { Translator } from "./translate/translator.ts";

const NEED_A_CONNECTION = new Set([
  ...SUBSCRIBING,
  "auth",
  "hello",
  "reset",
  "quit",
]);

/** A character takes at most four bytes. */
const BYTES_PER_CHARACTER = 4;

interface Line {
  number: number;
  args: string[];
}

/** Runs a command from each line, up to the first that fails, and returns the last one's reply. */
export async function runUserQuery(
  connect: RedisServer["connect"],
  target: Target,
  text: string,
  bounds: QueryBounds,
): Promise<QueryResult> {
  const { signal } = bounds;
  const lines = linesOf(text);
  const backend = await connect(target);

  const end = (): void => void backend.socket.destroy();
  signal.addEventListener("abort", end);
  try {
    signal.throwIfAborted();
    return await runLines(backend, target, lines, bounds.characters);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener("abort", end);
    end();
  }
}

function linesOf(text: string): Line[] {
  return toBinary(text)
    .split("\n")
    .flatMap((line, index) => {
      const number = index + 1;
      const args = splitLine(line);
      if (!args)
        throw new AppError(
          "bad_request",
          `Line ${number} has unbalanced quotes.`,
        );

      const [name] = args;
      if (name === undefined || name.startsWith("#")) return [];
      if (!NEED_A_CONNECTION.has(name.toLowerCase())) return [{ number, args }];
      throw new AppError(
        "bad_request",
        `${name.toUpperCase()} needs a connection of its own. Use a Redis client.`,
      );
    });
}

async function runLines(
  backend: Backend,
  target: Target,
  lines: Line[],
  characters: number,
): Promise<QueryResult> {
  const translator = new Translator(backend, target, {
    mayWrite: true,
    isOwnLogin: () => false,
  });
  const ask = asker(backend, translator, characters * BYTES_PER_CHARACTER);
  // RESP3 tells a map from a list, and a number from a string.
  await ask(["HELLO", "3"]);

  let result: QueryResult = { columns: [], rows: [], row_count: 0 };
  for (const { number, args } of lines) {
    const command = args[0]?.toUpperCase() ?? "";
    const reply = await ask(args);
    if (reply.value instanceof RedisError) {
      const place = lines.length > 1 ? `Line ${number}: ` : "";
      throw new AppError("bad_request", place + reply.value.message);
    }
    result = { ...toResult(reply, characters), command };
  }

  if (!translator.session.queued) return result;
  throw new AppError(
    "bad_request",
    "The query left a transaction open, so it was discarded. End it with EXEC in the same query.",
  );
}

/** Asks one command at a time, and waits for the commands of our own that follow it too. */
function asker(
  { socket }: Backend,
  translator: Translator,
  largest: number,
): (args: string[]) => Promise<Reply> {
  let asked: PromiseWithResolvers<Reply> | undefined;
  let reply: Reply | undefined;
  const closed = (): Error => new ConnectionClosed("the connection was closed");

  const reader = new ReplyReader(
    new ValueBuilder((built) => {
      reply = built;
    }, largest),
  );
  const owner: Recipient = {
    hear: (bytes) => reader.push(bytes),
    answered() {},
  };
  const link: Link = new Link(socket, translator.scope.prefix, {
    owner,
    onQuiet: () => link.backlog === 0 && reply && asked?.resolve(reply),
    onClose: () => asked?.reject(closed()),
  });

  return (args) => {
    if (socket.destroyed) return Promise.reject(closed());
    asked = Promise.withResolvers();
    link.send(translator.translate(args), owner);
    link.flush();
    return asked.promise;
  };
}
