import { encodeCommand, encodeError } from "../resp/encode.ts";

/** What to do with a reply on its way to the client. */
export interface Plan {
  /** Which strings are names with the prefix: any, the first element, or those of XREAD's streams. */
  names?: "all" | "first" | "streams";
  /** Sent in its place. */
  instead?: string;
  /** It comes from a script, which gives a large integer as the status `:123`. */
  isScripted?: boolean;
  /** EXEC: the plan for each element. */
  queued?: Plan[];
  /** In RESP2, an array here may be a published message. */
  isAmidMessages?: boolean;
  /** How many replies it has, if it subscribes or unsubscribes. */
  confirmations?: number;
}

/** What Redis is sent for one command of a client. */
export interface Step {
  request: string;
  plan: Plan;
  /** How many commands of our own follow it in `request`. */
  followers: number;
  /** It needs nothing of its connection, and either only reads or has a short reply. */
  isPortable: boolean;
}

export const UNCHANGED: Plan = {};
export const HIDDEN: Plan = { instead: "" };

/** Thrown with the error reply for a command. */
export class Refusal extends Error {
  override readonly name = "Refusal";
}

export function forward(args: readonly string[], plan = UNCHANGED): Step {
  return {
    request: encodeCommand(args),
    plan,
    followers: 0,
    isPortable: false,
  };
}

/*
 * The proxy's own replies take the place of one from Redis. That keeps them in
 * order, and gives them their place in a transaction.
 */
export function answer(reply: string): Step {
  return forward(["PING"], { instead: reply });
}

/** Redis rejects a GET without a key at once, which also makes an open transaction abort. */
export function refuse(message: string): Step {
  return forward(["GET"], { instead: encodeError(message) });
}

export function followedBy(step: Step, ...commands: string[][]): Step {
  return {
    request: step.request + commands.map(encodeCommand).join(""),
    plan: step.plan,
    followers: step.followers + commands.length,
    isPortable: false,
  };
}
