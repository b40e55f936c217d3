import type { Protocol } from "../translate/hello.ts";
import type { Outcome } from "../translate/rewriter.ts";
import type { Step } from "../translate/step.ts";
import type { Member, SharedLinks } from "./shared-links.ts";

const LARGEST_REQUEST = 16 * 1024;
const LARGEST_REPLY = 64 * 1024;

export interface BorrowerEvents {
  onReply(
    reply: string,
    outcome: Outcome,
    logged: string,
    sentAt: number,
  ): void;
  /** The reply was dropped, so the client's own connection must ask again. */
  onTooLarge(step: Step, logged: string, sentAt: number): void;
  onLost(): void;
}

/**
 * One client's use of a shared link, for one command at a time. That link cannot
 * wait for a slow reader, so only short replies are taken from it. Only a read
 * can have a long one, and a read can be repeated.
 */
export class Borrower implements Member {
  private step: Step | undefined;
  private reply = "";
  private hadLargeReply = false;

  constructor(
    private readonly shared: SharedLinks,
    private readonly events: BorrowerEvents,
  ) {
    shared.members.add(this);
  }

  get isWaiting(): boolean {
    return this.step !== undefined;
  }

  /** False if the step is not for a shared link. */
  send(
    protocol: Protocol,
    step: Step,
    logged: string,
    sentAt: number,
  ): boolean {
    const isSent =
      step.isPortable &&
      !this.hadLargeReply &&
      step.request.length <= LARGEST_REQUEST &&
      this.shared.send(protocol, step, this, logged, sentAt);
    if (isSent) this.step = step;
    return isSent;
  }

  hear(bytes: string): void {
    this.hadLargeReply ||= this.reply.length + bytes.length > LARGEST_REPLY;
    this.reply = this.hadLargeReply ? "" : this.reply + bytes;
  }

  answered(outcome: Outcome, logged: string, sentAt: number): void {
    const { step, reply } = this;
    this.step = undefined;
    this.reply = "";
    if (this.hadLargeReply)
      this.events.onTooLarge(step as Step, logged, sentAt);
    else this.events.onReply(reply, outcome, logged, sentAt);
  }

  onLinkLost(): void {
    if (this.step) this.events.onLost();
  }
}
