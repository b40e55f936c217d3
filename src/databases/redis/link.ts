import type { Socket } from "node:net";
import {
  readDirectly,
  writeDirectly,
} from "../../platform/runtime/direct-io.ts";
import { BINARY } from "./resp/encode.ts";
import { ReplyReader } from "./resp/reply-reader.ts";
import {
  type Conversation,
  type Outcome,
  Rewriter,
} from "./translate/rewriter.ts";
import { HIDDEN, type Plan, type Step } from "./translate/step.ts";

/** Whoever a reply is for. */
export interface Recipient {
  /** The next bytes of a reply. */
  hear(bytes: string): void;
  answered(outcome: Outcome, logged: string, sentAt: number): void;
}

export interface LinkEvents {
  /** Set if the link has one client, who then also hears published messages. */
  owner?: Recipient;
  /** All that has arrived has been heard. */
  onQuiet?(): void;
  onClose(): void;
}

interface Waiting {
  plan: Plan;
  recipient: Recipient;
  logged: string;
  sentAt: number;
  next: Waiting | undefined;
}

const BYTES_PER_WAITING = 100;

/** A connection to Redis as a store's user: it sends steps, and hands out their replies. */
export class Link implements Conversation {
  /** About how much memory the unanswered commands take. */
  backlog = 0;
  private first: Waiting | undefined;
  private last: Waiting | undefined;
  private unsent = "";
  private readonly reader: ReplyReader;

  constructor(
    readonly socket: Socket,
    prefix: string,
    private readonly events: LinkEvents,
  ) {
    this.reader = new ReplyReader(new Rewriter(prefix, this));
    readDirectly(socket, (chunk) => this.onData(chunk));
    if (socket.destroyed) queueMicrotask(events.onClose);
    else socket.once("close", events.onClose);
  }

  get isBetweenReplies(): boolean {
    return this.reader.isBetweenReplies;
  }

  /** Nothing is written until `flush`. */
  send(step: Step, recipient: Recipient, logged = "", sentAt = 0): void {
    this.unsent += step.request;
    this.expect({
      plan: step.plan,
      recipient,
      logged,
      sentAt,
      next: undefined,
    });
    for (let n = 0; n < step.followers; n++)
      this.expect({
        plan: HIDDEN,
        recipient,
        logged: "",
        sentAt,
        next: undefined,
      });
  }

  flush(): void {
    if (this.unsent && this.socket.writable)
      writeDirectly(this.socket, Buffer.from(this.unsent, BINARY));
    this.unsent = "";
  }

  nextPlan(): Plan | undefined {
    return this.first?.plan;
  }

  emit(bytes: string): void {
    (this.events.owner ?? this.first?.recipient)?.hear(bytes);
  }

  answered(outcome: Outcome): void {
    const { first } = this;
    if (!first) return;
    this.first = first.next;
    if (!this.first) this.last = undefined;
    this.backlog -= BYTES_PER_WAITING + first.logged.length;
    if (first.plan !== HIDDEN)
      first.recipient.answered(outcome, first.logged, first.sentAt);
  }

  private expect(waiting: Waiting): void {
    if (this.last) this.last.next = waiting;
    else this.first = waiting;
    this.last = waiting;
    this.backlog += BYTES_PER_WAITING + waiting.logged.length;
  }

  private onData(chunk: Buffer): void {
    try {
      this.reader.push(chunk.toString(BINARY));
      this.events.onQuiet?.();
    } catch (error) {
      this.socket.destroy(error as Error);
    }
  }
}
