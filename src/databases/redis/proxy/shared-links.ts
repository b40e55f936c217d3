import type { Store } from "../../engine.ts";
import { hangUp } from "../../proxy/listener.ts";
import { Link, type Recipient } from "../link.ts";
import { prefixOf } from "../namespace.ts";
import type { RedisServer } from "../server.ts";
import type { Protocol } from "../translate/hello.ts";
import { forward, HIDDEN, type Step } from "../translate/step.ts";

/** With fewer clients than this, there is rarely anything to send together. */
const LEAST_MEMBERS = 4;

export interface Member extends Recipient {
  /** The link closed, perhaps with a command of this member's on it. */
  onLinkLost(): void;
}

/**
 * Most of what a small command costs is its system calls. So when many clients
 * of one store each wait for one reply, their commands share a connection to
 * Redis, and one write and one read serve them all.
 */
export class SharedLinks {
  readonly members = new Set<Member>();
  /** `null` while it is being opened, and for good if that failed. */
  private readonly links = new Map<Protocol, Link | null>();
  private isFlushDue = false;

  constructor(
    private readonly server: RedisServer,
    private readonly store: Store,
  ) {}

  /** False if the member must use its own connection. */
  send(
    protocol: Protocol,
    step: Step,
    member: Member,
    logged: string,
    sentAt: number,
  ): boolean {
    if (this.members.size < LEAST_MEMBERS) return false;
    const link = this.links.get(protocol);
    if (link === undefined) void this.open(protocol, member);
    if (!link) return false;

    link.send(step, member, logged, sentAt);
    if (!this.isFlushDue) setImmediate(this.flush);
    this.isFlushDue = true;
    return true;
  }

  leave(member: Member): void {
    this.members.delete(member);
    if (this.members.size > 0) return;
    this.flush();
    for (const link of this.links.values()) if (link) hangUp(link.socket);
  }

  private readonly flush = (): void => {
    this.isFlushDue = false;
    for (const link of this.links.values()) link?.flush();
  };

  private async open(protocol: Protocol, member: Member): Promise<void> {
    this.links.set(protocol, null);
    const backend = await this.server.connect(this.store).catch(() => {});
    if (!backend) return;
    if (this.members.size === 0) return void backend.socket.destroy();

    const link = new Link(backend.socket, prefixOf(this.store), {
      onClose: () => {
        this.links.delete(protocol);
        for (const each of this.members) each.onLinkLost();
      },
    });
    link.send(forward(["HELLO", `${protocol}`], HIDDEN), member);
    link.flush();
    this.links.set(protocol, link);
  }
}
