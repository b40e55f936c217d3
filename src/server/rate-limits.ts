import { subscriberOf } from "../platform/addresses.ts";
import { createCounter, tooMany } from "../platform/counters.ts";

const ANONYMOUS = { limit: 100, seconds: 1 };
const VIOLATIONS_BEFORE_BAN = 5;
const BAN_SECONDS = 5 * 60;

export interface RateLimit {
  /** Counts one request, and throws if it is over a limit. */
  (address: string, credentialId: string | undefined): void;
  /** The seconds for which an address stays banned, if it is. */
  banOf(address: string): number | undefined;
}

/**
 * A valid credential has a quota of its own and is not counted against its
 * address, so one bad neighbour cannot lock out an office.
 */
export function createRateLimit(
  perMinute: number,
  now: () => number = Date.now,
): RateLimit {
  const quotas = createCounter({ limit: perMinute, seconds: 60 }, now);
  const anonymous = createCounter(ANONYMOUS, now);
  const violations = createCounter(
    { limit: VIOLATIONS_BEFORE_BAN - 1, seconds: BAN_SECONDS },
    now,
  );
  const bans = createCounter({ limit: 0, seconds: BAN_SECONDS }, now);

  function count(address: string, credentialId: string | undefined): void {
    if (credentialId) {
      const wait = quotas.add(credentialId);
      if (wait)
        throw tooMany(
          `${perMinute} requests a minute for one credential`,
          wait,
        );
      return;
    }

    const subscriber = subscriberOf(address);
    let wait = bans.wait(subscriber);
    if (!wait && anonymous.add(subscriber)) {
      wait = violations.add(subscriber)
        ? bans.add(subscriber)
        : ANONYMOUS.seconds;
    }
    if (wait) {
      throw tooMany(
        `${ANONYMOUS.limit} requests a second without a valid credential`,
        wait,
      );
    }
  }

  return Object.assign(count, {
    banOf: (address: string) => bans.wait(subscriberOf(address)),
  });
}
