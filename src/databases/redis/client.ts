import type { Socket } from "node:net";
import { reasonOf } from "../../platform/errors.ts";
import { within } from "../../platform/within.ts";
import { ConnectionClosed } from "../proxy/socket-reader.ts";
import { dial, greeting, type Login, type RedisAddress } from "./address.ts";
import { escapeGlob } from "./glob.ts";
import { BINARY, encodeCommand } from "./resp/encode.ts";
import { ReplyReader } from "./resp/reply-reader.ts";
import {
  RedisError,
  type Reply,
  type Value,
  ValueBuilder,
} from "./resp/values.ts";

const CONNECT_MS = 10_000;

/** A connection for the server's own commands. Arguments and replies are binary strings. */
export class RedisClient {
  onPush: ((message: Value[]) => void) | undefined;
  readonly closed: Promise<void>;
  private readonly waiting: PromiseWithResolvers<Value>[] = [];
  private readonly reader = new ReplyReader(
    new ValueBuilder((reply) => this.onReply(reply)),
  );
  private unsent = "";
  private failure: Error | undefined;

  constructor(private readonly socket: Socket) {
    socket.on("data", this.onData).on("error", (error) => this.close(error));
    this.closed = new Promise((resolve) =>
      socket.once("close", () => resolve(this.close())),
    );
  }

  /** Commands that are called together go out together. Throws an error reply. */
  call<Result = Value>(args: readonly string[]): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    if (this.unsent === "") queueMicrotask(() => this.flush());
    this.unsent += encodeCommand(args);

    const reply = Promise.withResolvers<Value>();
    this.waiting.push(reply);
    return reply.promise as Promise<Result>;
  }

  /** Gives up the socket, which has no reply outstanding. */
  detach(): Socket {
    return this.socket.off("data", this.onData);
  }

  close(cause?: unknown): void {
    this.failure ??= new ConnectionClosed(
      cause ? reasonOf(cause) : "the connection was closed",
      { cause },
    );
    this.socket.destroy();
    for (const { reject } of this.waiting.splice(0)) reject(this.failure);
  }

  private flush(): void {
    if (!this.failure) this.socket.write(this.unsent, BINARY);
    this.unsent = "";
  }

  private readonly onData = (chunk: Buffer): void => {
    try {
      this.reader.push(chunk.toString(BINARY));
    } catch (error) {
      this.close(error);
    }
  };

  private onReply({ value, isPush }: Reply): void {
    if (isPush) this.onPush?.(value as Value[]);
    else if (value instanceof RedisError) this.waiting.shift()?.reject(value);
    else this.waiting.shift()?.resolve(value);
  }
}

export async function openClient(
  address: RedisAddress,
  login: Login | undefined,
): Promise<RedisClient> {
  const client = new RedisClient(dial(address));
  const commands = [...greeting(address, login), ["PING"]];
  try {
    await within(
      CONNECT_MS,
      Promise.all(commands.map((command) => client.call(command))),
      () => new ConnectionClosed("it did not answer"),
    );
    return client;
  } catch (error) {
    client.close();
    throw error;
  }
}

export function isRedisError(error: unknown, code: string): boolean {
  return error instanceof RedisError && error.message.startsWith(`${code} `);
}

/** The keys that start with `prefix`, a page at a time. A key may come twice. */
export async function* scanKeys(
  client: RedisClient,
  prefix: string,
): AsyncGenerator<string[]> {
  const options = ["MATCH", `${escapeGlob(prefix)}*`, "COUNT", "1000"];
  let cursor = "0";
  do {
    const page = await client.call<[string, string[]]>([
      "SCAN",
      cursor,
      ...options,
    ]);
    cursor = page[0];
    if (page[1].length > 0) yield page[1];
  } while (cursor !== "0");
}
