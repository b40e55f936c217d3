import { BINARY } from "../resp/encode.ts";
import type { Scope } from "./scoped.ts";
import { forward, Refusal, type Step } from "./step.ts";

/** Each name counts with what it costs to keep. */
const MOST_BYTES = 16_000_000;
const BYTES_PER_NAME = 64;

export const SUBSCRIBING: ReadonlySet<string> = new Set(
  ["", "p", "s"].flatMap((kind) => [`${kind}subscribe`, `${kind}unsubscribe`]),
);

/** A connection's subscriptions, which decide how many replies a command has. */
export class Subscriptions {
  private readonly channels = new Set<string>();
  private readonly patterns = new Set<string>();
  private readonly shards = new Set<string>();
  private bytes = 0;

  get isEmpty(): boolean {
    return this.bytes === 0;
  }

  change(command: string, names: string[], { prefix, glob }: Scope): Step {
    const kind = command.replace(/(un)?subscribe$/, "");
    const held =
      kind === "p" ? this.patterns : kind ? this.shards : this.channels;
    const confirmations = names.length || held.size || 1;

    if (command.endsWith("unsubscribe")) {
      for (const name of names.length > 0 ? names : held)
        if (held.delete(name)) this.bytes -= costOf(name);
    } else {
      const added = [...new Set(names)].filter((name) => !held.has(name));
      const bytes = added.reduce((sum, name) => sum + costOf(name), this.bytes);
      if (bytes > MOST_BYTES)
        throw new Refusal("ERR too many subscriptions on one connection");
      // A copy, since a slice would keep all of the input that it came in.
      for (const name of added)
        held.add(Buffer.from(name, BINARY).toString(BINARY));
      this.bytes = bytes;
    }

    const start = kind === "p" ? glob : prefix;
    return forward([command].concat(names.map((name) => start + name)), {
      confirmations,
      isAmidMessages: true,
    });
  }
}

function costOf(name: string): number {
  return name.length + BYTES_PER_NAME;
}
