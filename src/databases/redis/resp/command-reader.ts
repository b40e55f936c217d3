import { splitLine } from "./command-line.ts";
import { integerAt, ProtocolError, unreadWith } from "./unread.ts";

const LONGEST_LINE = 64 * 1024;
/** A command is translated in one go, which holds up every other connection. */
const MOST_ARGUMENTS = 200_000;
/** What an argument costs beyond its bytes, so that empty ones count too. */
const ARGUMENT_BYTES = 16;

/** Reads a client's commands, as arrays or inline, from chunks that are cut anywhere. */
export class CommandReader {
  private text = "";
  private at = 0;
  private args: string[] = [];
  private missing = 0;
  /** Of the argument whose header has been read, else -1. */
  private length = -1;
  private size = 0;

  /** `largest` is the most bytes that one command may have. */
  constructor(public largest: number) {}

  get isEmpty(): boolean {
    return this.at === this.text.length;
  }

  push(chunk: string): void {
    this.text = unreadWith(this.text, this.at, chunk);
    this.at = 0;
  }

  /** The next whole command, if it has arrived. Throws a `ProtocolError`. */
  next(): string[] | undefined {
    while (this.missing === 0) {
      const from = this.at;
      const end = this.takeLine();
      if (end < 0) return undefined;

      if (this.text[from] === "*") this.startArray(from, end);
      else {
        const args = splitLine(this.text.slice(from, end));
        if (!args) throw new ProtocolError("unbalanced quotes in request");
        if (args.length > 0) return args;
      }
    }

    for (; this.missing > 0; this.missing--) {
      if (this.length < 0 && !this.startArgument()) return undefined;
      const end = this.at + this.length;
      if (this.text.length < end + 2) return undefined;

      this.args.push(this.text.slice(this.at, end));
      this.at = end + 2;
      this.length = -1;
    }

    const { args } = this;
    this.args = [];
    return args;
  }

  /** Moves past a line and returns where its LF is, or -1 if that has not arrived. */
  private takeLine(): number {
    const end = this.text.indexOf("\n", this.at);
    const length = (end < 0 ? this.text.length : end) - this.at;
    if (length > LONGEST_LINE || length > this.largest)
      throw new ProtocolError("too big inline request");

    if (end >= 0) this.at = end + 1;
    // An idle connection must not keep its last, perhaps huge, command.
    else if (length === 0) this.push("");
    return end;
  }

  private numberIn(from: number, end: number): number {
    return this.text.charCodeAt(end - 1) === 0x0d
      ? integerAt(this.text, from + 1, end - 1)
      : Number.NaN;
  }

  private startArray(from: number, end: number): void {
    const count = this.numberIn(from, end);
    if (Number.isNaN(count))
      throw new ProtocolError("invalid multibulk length");
    if (count > MOST_ARGUMENTS)
      throw new ProtocolError(
        `the command is over the limit of ${MOST_ARGUMENTS} arguments`,
      );
    this.missing = Math.max(0, count);
    this.size = 0;
    this.grow(this.missing * ARGUMENT_BYTES);
  }

  private startArgument(): boolean {
    const from = this.at;
    const end = this.takeLine();
    if (end < 0) return false;
    if (this.text[from] !== "$")
      throw new ProtocolError(`expected '$', got '${this.text[from]}'`);

    const length = this.numberIn(from, end);
    if (!(length >= 0)) throw new ProtocolError("invalid bulk length");
    this.grow(length);
    this.length = length;
    return true;
  }

  private grow(bytes: number): void {
    this.size += bytes;
    if (this.size <= this.largest) return;
    throw new ProtocolError(
      `the command is over the limit of ${this.largest} bytes`,
    );
  }
}
