import { HEADER_BYTES, ProtocolViolation, SERVER } from "./messages.ts";

/** The most of one message that is ever held, and so the most that is looked at. */
export const HEAD_BYTES = 8_192;

/** `true` passes a message on, `false` drops it, and bytes take its place. */
export type Verdict = boolean | Buffer;

/** The message's body, or the start of a long one, is `data` from `start` to `end`. */
export type Inspect = (
  type: number,
  data: Buffer,
  start: number,
  end: number,
) => Verdict;

/**
 * Finds the messages in a stream, however it is cut into chunks. What passes is
 * handed on in the chunks that it came in, so a message of any size takes no memory.
 */
export class Splitter {
  private held: Buffer | undefined;
  /** The bytes of the current message that are still to come. */
  private missing = 0;
  private isPassing = true;

  constructor(
    private readonly inspect: Inspect,
    private readonly emit: (bytes: Buffer) => void,
  ) {}

  /** Whether another message may be put in after what has been emitted. */
  get isBetweenMessages(): boolean {
    return this.missing === 0 || !this.isPassing;
  }

  push(chunk: Buffer): void {
    const data = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    const { length } = data;
    let at = Math.min(this.missing, length);
    let unsent = this.isPassing ? 0 : at;
    let size = HEADER_BYTES;
    this.missing -= at;

    while (length - at >= HEADER_BYTES) {
      const type = data[at] as number;
      size = data.readInt32BE(at + 1) + 1;
      // Rows are only counted. Their types mean nothing else that needs a body.
      const isRow = type === SERVER.dataRow || type === SERVER.copyData;
      const head = isRow ? HEADER_BYTES : Math.min(size, HEAD_BYTES);
      if (size < HEADER_BYTES || length - at < head) break;

      const end = Math.min(at + size, length);
      const verdict = this.inspect(type, data, at + HEADER_BYTES, at + head);
      this.isPassing = verdict === true;
      if (verdict !== true) {
        if (at > unsent) this.emit(data.subarray(unsent, at));
        if (verdict) this.emit(verdict);
        unsent = end;
      }
      this.missing = at + size - end;
      at = end;
    }

    this.held = at < length ? data.subarray(at) : undefined;
    if (at > unsent)
      this.emit(at - unsent === length ? data : data.subarray(unsent, at));
    if (size < HEADER_BYTES)
      throw new ProtocolViolation("invalid message length");
  }
}
