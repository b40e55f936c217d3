import { fromBinary } from "./encode.ts";
import { elementsPerEntry, type ReplyVisitor } from "./reply-reader.ts";

/** An error reply. */
export class RedisError extends Error {
  override readonly name = "RedisError";
}

/** Strings are binary. A number that JSON could not hold is a string too. */
export type Value =
  string | number | boolean | null | RedisError | Value[] | { pairs: Value[] };

export interface Reply {
  value: Value;
  isPush: boolean;
  /** The entries of an aggregate, with those left out. 1 for anything else. */
  count: number;
  /** Set if it was too large: how many of its elements are whole. */
  cutAt: number | undefined;
}

/** Builds each reply's value, from about its first `largest` bytes. */
export class ValueBuilder implements ReplyVisitor {
  /** By depth, the list that values go into. */
  private lists: Value[][] = [[]];
  private room: number;
  private element = 0;
  private about = { isPush: false, count: 1 };
  private cutAt: number | undefined;
  private string = { type: "", bytes: "", left: 0, depth: 0 };

  constructor(
    private readonly onReply: (reply: Reply) => void,
    private readonly largest = Number.POSITIVE_INFINITY,
  ) {
    this.room = largest;
  }

  line(type: string, text: string, depth: number, index: number): void {
    if (!this.fits(depth === 0 ? 0 : 1, depth, index)) return;
    if (!elementsPerEntry(type) || text === "-1") {
      this.lists[depth]?.push(scalar(type, text));
      return;
    }

    const list: Value[] = [];
    this.lists[depth]?.push(type === "%" ? { pairs: list } : list);
    this.lists[depth + 1] = list;
    if (depth === 0) this.about = { isPush: type === ">", count: Number(text) };
  }

  bulk(
    type: string,
    length: number,
    piece: string,
    depth: number,
    index: number,
  ): void {
    if (!this.fits(length + 1, depth, index)) return;
    this.string = { type, bytes: "", left: length + 2, depth };
    this.more(piece);
  }

  more(piece: string): void {
    if (this.cutAt !== undefined) return;
    const { string } = this;
    string.bytes += piece;
    string.left -= piece.length;
    if (string.left > 0) return;

    // A verbatim string starts with its format, as in "txt:".
    const bytes = string.bytes.slice(string.type === "=" ? 4 : 0, -2);
    string.bytes = "";
    this.lists[string.depth]?.push(
      string.type === "!" ? scalar("-", bytes) : bytes,
    );
  }

  end(): void {
    const value = this.lists[0]?.[0] ?? null;
    const reply = { value, ...this.about, cutAt: this.cutAt };
    this.lists = [[]];
    this.room = this.largest;
    this.element = 0;
    this.about = { isPush: false, count: 1 };
    this.cutAt = undefined;
    this.onReply(reply);
  }

  private fits(bytes: number, depth: number, index: number): boolean {
    if (depth === 1) this.element = index;
    this.room -= bytes;
    if (this.room < 0) this.cutAt ??= this.element;
    return this.room >= 0;
  }
}

function scalar(type: string, text: string): Value {
  switch (type) {
    case "+":
    case "(":
      return text;
    case "-":
      return new RedisError(fromBinary(text));
    case ":":
      return Number.isSafeInteger(Number(text)) ? Number(text) : text;
    case ",":
      return Number.isFinite(Number(text)) ? Number(text) : text;
    case "#":
      return text === "t";
    default:
      return null;
  }
}

/** `[a, 1, b, 2]` as `[[a, 1], [b, 2]]`. */
export function inPairs<Item>(flat: readonly Item[]): [Item, Item][] {
  return Array.from({ length: Math.floor(flat.length / 2) }, (_, n) => [
    flat[2 * n] as Item,
    flat[2 * n + 1] as Item,
  ]);
}
