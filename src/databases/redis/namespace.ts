import { createHmac } from "node:crypto";
import type { Store } from "../engine.ts";
import type { Login } from "./address.ts";
import { ALLOWED, EMULATED } from "./allowed.ts";
import type { Catalog } from "./catalog.ts";

/** What the store's keys and channels start with. */
export function prefixOf({ store }: Store): string {
  return `${store}:`;
}

/** The list of keys that `max_keys` counts. It is outside the prefix, so no client can name it. */
export function indexKeyOf({ store }: Store): string {
  return `${store}#keys`;
}

/** The commands of every store's user. EVAL is for the proxy's own scripts. */
export function commandRules({ commands }: Catalog): string[] {
  const exists = (name: string): boolean => {
    const [word = "", subcommand] = name.split("|");
    const command = commands.get(word);
    return Boolean(
      subcommand ? command?.subcommands?.has(subcommand) : command,
    );
  };
  return [...ALLOWED, "eval"]
    .filter((name) => exists(name) && !EMULATED.has(name))
    .map((name) => `+${name}`);
}

/** No password is stored. Other rules give another, so that an outdated user is made again. */
export function loginOf(
  { store }: Store,
  rules: string[],
  secret: Buffer,
): Login {
  const password = createHmac("sha256", secret)
    .update(`redis user ${store} ${rules}`)
    .digest("hex");
  return { user: store, password };
}

export function setUserCommand(
  store: Store,
  rules: string[],
  { user, password }: Login,
): string[] {
  const prefix = prefixOf(store);
  return [
    ...["ACL", "SETUSER", user, "reset", "on", `>${password}`],
    ...[`~${prefix}*`, `~${indexKeyOf(store)}`, "resetchannels", `&${prefix}*`],
    ...rules,
    // An ACL compares a pattern with its own letter by letter, so only the proxy's prefix confines this one.
    "(+psubscribe allchannels)",
  ];
}
