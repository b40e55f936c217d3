import type { Store } from "../../engine.ts";
import { escapeGlob } from "../glob.ts";
import { indexKeyOf, prefixOf } from "../namespace.ts";
import { forward, type Plan, Refusal, type Step } from "./step.ts";

/** One store's part of the server. */
export interface Scope {
  prefix: string;
  /** The prefix, as the start of a pattern. */
  glob: string;
  indexKey: string;
}

export function scopeOf(store: Store): Scope {
  const prefix = prefixOf(store);
  return { prefix, glob: escapeGlob(prefix), indexKey: indexKeyOf(store) };
}

const NAMES: Plan = { names: "all" };

/** SCAN counts the keys of all tenants, so a small COUNT would give mostly empty pages. */
const LEAST_COUNT = 250;
const MOST_COUNT = 10_000;

const COUNT_KEYS = "return #redis.call('KEYS', ARGV[1])";
const PICK_KEY = `local keys = redis.call('KEYS', ARGV[1])
return keys[math.floor(ARGV[2] * #keys) + 1]`;
const DELETE_KEYS = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('UNLINK', key) end
redis.call('UNLINK', ARGV[2])
return {ok = 'OK'}`;

type Rewrite = (args: string[], scope: Scope) => Step;

const flush: Rewrite = ([, ...options], { glob, indexKey }) => {
  if (!/^(a?sync)?$/i.test(options.join(" ")))
    throw new Refusal("ERR syntax error");
  return forward(["EVAL", DELETE_KEYS, "0", `${glob}*`, indexKey]);
};

const scan: Rewrite = ([, cursor = "", ...options], { glob }) => {
  for (let at = 0; at < options.length - 1; at += 2) {
    const word = options[at]?.toUpperCase();
    const value = options[at + 1] as string;
    if (word === "MATCH") options[at + 1] = glob + value;
    else if (word === "COUNT" && /^[1-9]\d*$/.test(value)) {
      const count = Math.min(Math.max(Number(value), LEAST_COUNT), MOST_COUNT);
      options[at + 1] = `${count}`;
    } else if (word !== "COUNT" && word !== "TYPE")
      throw new Refusal("ERR syntax error");
  }
  // Of an option that is given twice, the last counts.
  const defaults = ["MATCH", `${glob}*`, "COUNT", `${LEAST_COUNT}`];
  return forward(["SCAN", cursor, ...defaults].concat(options), NAMES);
};

const channels: Rewrite = ([, which = "", pattern = "*", ...rest], { glob }) =>
  forward(["PUBSUB", which, glob + pattern].concat(rest), NAMES);

const subscribers: Rewrite = (args, { prefix }) =>
  forward(
    args.map((arg, at) => (at < 2 ? arg : prefix + arg)),
    NAMES,
  );

const publish: Rewrite = (args, { prefix }) =>
  forward(args.with(1, prefix + args[1]));

/** The commands that reach keys or channels which Redis's table does not name. */
export const SCOPED: ReadonlyMap<string, Rewrite> = new Map(
  Object.entries<Rewrite>({
    keys: ([, pattern], { glob }) => forward(["KEYS", glob + pattern], NAMES),
    dbsize: (_, { glob }) => forward(["EVAL", COUNT_KEYS, "0", `${glob}*`]),
    randomkey: (_, { glob }) =>
      forward(["EVAL", PICK_KEY, "0", `${glob}*`, `${Math.random()}`], NAMES),
    flushdb: flush,
    flushall: flush,
    scan,
    publish,
    spublish: publish,
    "pubsub|channels": channels,
    "pubsub|shardchannels": channels,
    "pubsub|numsub": subscribers,
    "pubsub|shardnumsub": subscribers,
  }),
);
