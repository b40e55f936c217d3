import { integerAt, ProtocolError, unreadWith } from "./unread.ts";

/** So much of a string is in its first piece: more than any key prefix. */
const FIRST_PIECE = 64;

/**
 * Told each part of a reply in turn. `type` is its RESP character, `depth` how
 * many aggregates it is in, and `index` its place in the innermost.
 */
export interface ReplyVisitor {
  /** A value of one line, or the header of an aggregate. */
  line(type: string, text: string, depth: number, index: number): void;
  /** The start of a string. Its pieces, joined, end with CRLF. */
  bulk(
    type: string,
    length: number,
    piece: string,
    depth: number,
    index: number,
  ): void;
  more(piece: string): void;
  /** The reply is whole. */
  end(): void;
}

interface Aggregate {
  size: number;
  read: number;
  isPush: boolean;
}

/** Reads RESP2 and RESP3 replies of any size, and holds no more than a line. */
export class ReplyReader {
  private text = "";
  private at = 0;
  private bulkLeft = 0;
  private readonly open: Aggregate[] = [];

  constructor(private readonly visitor: ReplyVisitor) {}

  get isBetweenReplies(): boolean {
    return this.bulkLeft === 0 && this.open.length === 0;
  }

  push(chunk: string): void {
    this.text = unreadWith(this.text, this.at, chunk);
    this.at = 0;
    while (this.at < this.text.length) {
      if (this.bulkLeft > 0) {
        this.visitor.more(this.takePiece());
        if (this.bulkLeft === 0) this.finishValue(false);
      } else if (!this.readValue()) return;
    }
  }

  private readValue(): boolean {
    const { text, at, open, visitor } = this;
    const end = text.indexOf("\r\n", at);
    if (end < 0) return false;

    const type = text[at] as string;
    const depth = open.length;
    const index = depth === 0 ? 0 : (open[depth - 1] as Aggregate).read;
    const isBulk = type === "$" || type === "=" || type === "!";
    const size = isBulk
      ? this.sizeBefore(end)
      : elementsPerEntry(type) && elementsPerEntry(type) * this.sizeBefore(end);

    if (isBulk && size >= 0) {
      if (text.length < end + 2 + Math.min(size + 2, FIRST_PIECE)) return false;
      this.at = end + 2;
      this.bulkLeft = size + 2;
      visitor.bulk(type, size, this.takePiece(), depth, index);
      if (this.bulkLeft === 0) this.finishValue(false);
      return true;
    }

    this.at = end + 2;
    visitor.line(type, text.slice(at + 1, end), depth, index);
    if (size > 0) open.push({ size, read: 0, isPush: type === ">" });
    else this.finishValue(type === ">");
    return true;
  }

  private sizeBefore(end: number): number {
    const size = integerAt(this.text, this.at + 1, end);
    if (Number.isNaN(size)) throw new ProtocolError("invalid length in reply");
    return size;
  }

  private takePiece(): string {
    const piece = this.text.slice(this.at, this.at + this.bulkLeft);
    this.at += piece.length;
    this.bulkLeft -= piece.length;
    return piece;
  }

  private finishValue(wasPush: boolean): void {
    const { open } = this;
    for (let isPush = wasPush; open.length > 0; ) {
      // Redis 7.0 may put a message in the middle of EXEC's reply, uncounted.
      if (isPush) return;
      const parent = open[open.length - 1] as Aggregate;
      if (++parent.read < parent.size) return;
      isPush = parent.isPush;
      open.pop();
    }
    this.visitor.end();
  }
}

/** 0 for a type that is not an aggregate. */
export function elementsPerEntry(type: string): number {
  if (type === "*" || type === "~" || type === ">") return 1;
  return type === "%" ? 2 : 0;
}
