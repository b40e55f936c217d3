import { LRUCache } from "lru-cache";
import { AppError } from "./errors.ts";

/** When more keys than this are counted, the one idle for longest is forgotten. */
export const MAX_COUNTED_KEYS = 20_000;

export interface Allowance {
  limit: number;
  seconds: number;
}

/** Counts events for each key in fixed windows, in bounded memory. */
export interface Counter {
  /** Counts one event, and returns the seconds to wait if it is one too many. */
  add(key: string): number | undefined;
  /** The seconds to wait if the key is over its limit. */
  wait(key: string): number | undefined;
  /** Takes one event back. */
  refund(key: string): void;
}

export function createCounter(
  { limit, seconds }: Allowance,
  now: () => number = Date.now,
): Counter {
  const windows = new LRUCache<string, { count: number; endsAt: number }>({
    max: MAX_COUNTED_KEYS,
  });
  const current = (key: string) => {
    const window = windows.get(key);
    return window && window.endsAt > now() ? window : undefined;
  };
  const wait = (key: string): number | undefined => {
    const window = current(key);
    return window && window.count > limit
      ? Math.ceil((window.endsAt - now()) / 1000)
      : undefined;
  };

  return {
    wait,
    add(key) {
      const window = current(key);
      if (window) window.count++;
      else windows.set(key, { count: 1, endsAt: now() + seconds * 1000 });
      return wait(key);
    },
    refund(key) {
      const window = current(key);
      if (window && window.count > 0) window.count--;
    },
  };
}

/** `rule` is the limit in words, as in "100 requests a second". */
export function tooMany(rule: string, retryAfter: number): AppError {
  const wait =
    retryAfter > 90
      ? `${Math.ceil(retryAfter / 60)} minutes`
      : `${retryAfter} second${retryAfter === 1 ? "" : "s"}`;
  return new AppError(
    "rate_limited",
    `Over the limit of ${rule}. Try again in ${wait}.`,
    { retryAfter },
  );
}
