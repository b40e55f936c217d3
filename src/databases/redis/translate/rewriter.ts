import { fromBinary } from "../resp/encode.ts";
import { elementsPerEntry, type ReplyVisitor } from "../resp/reply-reader.ts";
import { HIDDEN, type Plan, UNCHANGED } from "./step.ts";

export interface Outcome {
  rows: number;
  error: string | undefined;
}

/** The connection whose replies are rewritten. */
export interface Conversation {
  /** For the oldest command that is not answered yet. */
  nextPlan(): Plan | undefined;
  emit(bytes: string): void;
  answered(outcome: Outcome): void;
}

/** Carries out each reply's plan as it streams by, and takes the prefix out of messages. */
export class Rewriter implements ReplyVisitor {
  private whole: Plan = UNCHANGED;
  /** Of the reply, or of the element of EXEC's that is being read. */
  private plan: Plan = UNCHANGED;
  /** The depth of the message or confirmation that is being read, else -1. */
  private frameDepth = -1;
  private frameKind = "";
  private confirmed = 0;
  private isMuted = false;
  private rows = 0;
  private error: string | undefined;

  constructor(
    private readonly prefix: string,
    private readonly to: Conversation,
  ) {}

  line(type: string, given: string, depth: number, index: number): void {
    this.enter(type, depth, index);
    let text = given;
    if (type === "-") text = this.withoutStore(text);
    else if (depth === 0 && type === "*" && this.whole.queued && text !== "-1")
      text = `${this.whole.queued.filter((plan) => plan !== HIDDEN).length}`;

    if (depth === 0 && !this.isMuted) {
      if (type === "-") this.error = fromBinary(text);
      else if (elementsPerEntry(type)) this.rows = Math.max(0, Number(text));
      else this.rows = type === "_" || type === "$" ? 0 : 1;
    }
    if (this.isMuted) return;

    const isInteger = this.plan.isScripted && type === "+" && text[0] === ":";
    this.to.emit(isInteger ? `${text}\r\n` : `${type}${text}\r\n`);
  }

  bulk(
    type: string,
    length: number,
    piece: string,
    depth: number,
    index: number,
  ): void {
    this.enter(type, depth, index);
    if (this.isMuted) return;
    if (depth === 0) this.rows = 1;
    if (this.frameDepth >= 0 && index === 0)
      this.frameKind = piece.slice(0, -2);

    const { prefix } = this;
    const cut =
      this.isName(depth, index) && piece.startsWith(prefix) ? prefix.length : 0;
    this.to.emit(`${type}${length - cut}\r\n${cut ? piece.slice(cut) : piece}`);
  }

  more(piece: string): void {
    if (!this.isMuted) this.to.emit(piece);
  }

  end(): void {
    if (this.frameDepth === 0) {
      if (this.frameKind.endsWith("message")) return;
      if (++this.confirmed < (this.whole.confirmations ?? 1)) return;
    }
    this.confirmed = 0;
    this.to.answered({ rows: this.rows, error: this.error });
  }

  private enter(type: string, depth: number, index: number): void {
    if (this.frameDepth >= depth) this.frameDepth = -1;
    if (this.frameDepth >= 0) return;

    if (depth === 0) {
      const next = this.to.nextPlan();
      this.whole = next ?? UNCHANGED;
      this.rows = 0;
      this.error = undefined;
      if (type === ">" || (type === "*" && (!next || next.isAmidMessages)))
        this.enterFrame(depth);
      else this.follow(this.whole, depth);
    } else if (type === ">") this.enterFrame(depth);
    else if (depth === 1 && this.whole.queued)
      this.follow(this.whole.queued[index] ?? UNCHANGED, depth);
  }

  private enterFrame(depth: number): void {
    this.frameDepth = depth;
    this.plan = UNCHANGED;
    this.isMuted = false;
  }

  private follow(plan: Plan, depth: number): void {
    const { instead } = plan;
    this.plan = plan;
    this.isMuted = instead !== undefined;
    if (!instead) return;

    this.to.emit(instead);
    if (depth === 0 && instead[0] === "-")
      this.error = fromBinary(instead.slice(1, -2));
  }

  private isName(depth: number, index: number): boolean {
    if (this.frameDepth >= 0) {
      const { frameKind } = this;
      return index === 1
        ? frameKind !== "pong"
        : index === 2 && frameKind === "pmessage";
    }

    const within = this.whole.queued ? depth - 1 : depth;
    switch (this.plan.names) {
      case "first":
        return within === 1 && index === 0;
      case "streams":
        return within <= 2;
      default:
        return this.plan.names === "all";
    }
  }

  /** An error may quote a key, or the store's user, which is the prefix without its colon. */
  private withoutStore(message: string): string {
    return message
      .replaceAll(this.prefix, "")
      .replaceAll(this.prefix.slice(0, -1), "tenant");
  }
}
