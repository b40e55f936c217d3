import { subscriberOf } from "../../platform/addresses.ts";
import {
  type Allowance,
  createCounter,
  tooMany,
} from "../../platform/counters.ts";
import { isAppError } from "../../platform/errors.ts";

const QUARTER_HOUR = 15 * 60;
const HOUR = 60 * 60;

/** Limits on the costly things that need no credential. Each throws when over. */
export interface Throttles {
  /** Runs a password check, and counts it if the password was wrong. */
  guess<Result>(
    name: string,
    address: string,
    check: () => Promise<Result>,
  ): Promise<Result>;
  signUp(address: string): void;
  /** Registering a client, or making the server fetch a new client's document. */
  newClient(address: string): void;
}

export const NO_THROTTLES: Throttles = {
  guess: (_name, _address, check) => check(),
  signUp() {},
  newClient() {},
};

export function createThrottles(now: () => number = Date.now): Throttles {
  const counter = (limit: number, seconds: number) =>
    createCounter({ limit, seconds }, now);
  const byPair = counter(10, QUARTER_HOUR);
  const byAddress = counter(50, QUARTER_HOUR);
  // Far above one address's share, so that one attacker cannot lock anyone out.
  const byName = counter(100, QUARTER_HOUR);

  function perAddress(what: string, allowance: Allowance) {
    const counted = createCounter(allowance, now);
    return (address: string): void => {
      const wait = counted.add(subscriberOf(address));
      if (wait) throw tooMany(`${allowance.limit} ${what} an hour`, wait);
    };
  }

  return {
    async guess(typedName, address, check) {
      const name = typedName.trim().toLowerCase().slice(0, 100);
      const subscriber = subscriberOf(address);
      const charges = [
        [byPair, `${subscriber} ${name}`],
        [byAddress, subscriber],
        [byName, name],
      ] as const;

      // Counted first, so that guesses sent all at once are limited too.
      for (const [counted, key] of charges) {
        const wait = counted.add(key);
        if (wait) throw tooMany("wrong passwords", wait);
      }

      let wasWrong = false;
      try {
        return await check();
      } catch (error) {
        wasWrong = isAppError(error, "unauthorized");
        throw error;
      } finally {
        if (!wasWrong)
          for (const [counted, key] of charges) counted.refund(key);
      }
    },
    signUp: perAddress("sign-ups", { limit: 60, seconds: HOUR }),
    newClient: perAddress("client registrations", {
      limit: 200,
      seconds: HOUR,
    }),
  };
}
