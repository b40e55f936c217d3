import type { Queryable } from "../../../platform/database.ts";
import { compile, Statement } from "../../../platform/sql.ts";
import type { Backend } from "./connect.ts";
import { PostgresError, readError } from "./errors.ts";
import {
  CLIENT,
  IDLE,
  int16,
  message,
  ProtocolViolation,
  SERVER,
} from "./messages.ts";
import { readHeader } from "./reading.ts";
import { type Column, readColumns, readRow } from "./rows.ts";

/** The most that the server's own statements may return. */
const RESULT_BYTES = 64 * 1024 * 1024;
const ERROR_BYTES = 16 * 1024;

/** A message of the answer. A body that is not asked for is passed over unread. */
export interface Reply {
  type: number;
  length: number;
  body(): Promise<Buffer>;
  /** For a body that may be too large to hold. */
  pieces(): AsyncGenerator<Buffer>;
}

/**
 * Runs statements on one connection, one at a time. It is here in place of a
 * driver because a driver holds each row whole, and users choose the rows.
 */
export class Session implements Queryable {
  /** Whether the last statement left a transaction open. */
  isInTransaction = false;

  constructor(readonly backend: Backend) {}

  /** Runs exactly one statement. Parameters are sent as text. */
  async query<Row>(
    strings: TemplateStringsArray,
    ...values: unknown[]
  ): Promise<Row[]> {
    const parameters: unknown[] = [];
    const text = compile(new Statement(strings, values), parameters);
    const none = int16(0);
    const request = Buffer.concat([
      message(CLIENT.parse, "", text, none),
      message(
        CLIENT.bind,
        "",
        "",
        none,
        int16(parameters.length),
        ...parameters.flatMap(encode),
        none,
      ),
      message(CLIENT.describe, "P"),
      message(CLIENT.execute, "", 0),
      message(CLIENT.sync),
    ]);

    const rows: Row[] = [];
    let columns: Column[] = [];
    let bytes = 0;
    for await (const { type, length, body } of this.exchange(request)) {
      bytes += length;
      if (bytes > RESULT_BYTES)
        throw new ProtocolViolation("the answer is too large");

      if (type === SERVER.rowDescription) columns = readColumns(await body());
      if (type !== SERVER.dataRow) continue;
      const row = readRow(await body(), columns);
      rows.push(
        Object.fromEntries(columns.map(({ name }, n) => [name, row[n]])) as Row,
      );
    }
    return rows;
  }

  async script(text: string): Promise<void> {
    for await (const { type } of this.send(text)) {
      if (type === SERVER.copyIn) this.refuseCopy();
    }
  }

  /** Sends statements as one message. Their error is thrown when the answer is complete. */
  send(text: string): AsyncGenerator<Reply> {
    return this.exchange(message(CLIENT.query, text));
  }

  refuseCopy(): void {
    this.backend.socket.write(
      message(CLIENT.copyFail, "COPY FROM STDIN works only through the proxy"),
    );
  }

  close(): void {
    const { socket } = this.backend;
    if (!socket.destroyed) socket.end(message(CLIENT.terminate));
    setTimeout(() => socket.destroy(), 1_000).unref();
  }

  private async *exchange(request: Buffer): AsyncGenerator<Reply> {
    const { socket, reader } = this.backend;
    socket.write(request);

    for (let failure: PostgresError | undefined; ; ) {
      const { type, length } = await readHeader(reader);
      let unread = length;
      const read = (most: number): Promise<Buffer> => {
        const size = Math.min(most, unread);
        unread -= size;
        return reader.read(size);
      };
      const pieces = (): AsyncGenerator<Buffer> => {
        const size = unread;
        unread = 0;
        return reader.stream(size);
      };

      if (type === SERVER.ready) {
        this.isInTransaction = (await read(1))[0] !== IDLE;
        if (failure) throw failure;
        return;
      }
      if (type === SERVER.error) {
        failure = new PostgresError(readError(await read(ERROR_BYTES)));
        if (failure.fields.severity !== "ERROR") throw failure;
      } else {
        yield { type, length, body: () => read(length), pieces };
      }
      if (unread > 0) for await (const _ of pieces());
    }
  }
}

function encode(value: unknown): (Buffer | number)[] {
  if (value === null) return [-1];
  const bytes = Buffer.from(
    typeof value === "object" ? JSON.stringify(value) : String(value),
  );
  return [bytes.length, bytes];
}
