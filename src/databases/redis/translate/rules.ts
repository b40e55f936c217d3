import type { Limits } from "../../limits.ts";
import { type Budget, globMatcher } from "../glob.ts";
import { toBinary } from "../resp/encode.ts";

export interface Expiry {
  /** 0 for never. */
  ms: number;
  isEnforced: boolean;
}

/** A workspace's settings, ready for the path of every write. */
export interface Rules {
  maxKeys: number;
  expiryOf(key: string, budget: Budget): Expiry;
}

/** Nothing if no setting is in use. */
export function compileRules({
  default_ttl = 0,
  max_keys = 0,
  patterns = {},
}: Limits): Rules | undefined {
  // The longest pattern is taken for the most specific. Stored JSON keeps no order.
  const rules = Object.entries(patterns)
    .sort(([a], [b]) => b.length - a.length || (a < b ? -1 : 1))
    .map(([glob, { ttl, enforced = false }]) => ({
      matches: globMatcher(toBinary(glob)),
      ms: ttl * 1000,
      isEnforced: enforced,
    }));
  if (!default_ttl && !max_keys && rules.length === 0) return undefined;

  const otherwise = { ms: default_ttl * 1000, isEnforced: false };
  return {
    maxKeys: max_keys,
    expiryOf: (key, budget) =>
      rules.find(({ matches }) => matches(key, budget)) ?? otherwise,
  };
}
