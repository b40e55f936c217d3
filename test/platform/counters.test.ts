import { expect, test } from "bun:test";
import fc from "fast-check";
import {
  createCounter,
  MAX_COUNTED_KEYS,
} from "../../src/platform/counters.ts";

test("each key gets exactly its limit in a window, and again in the next", () => {
  const keys = fc.array(fc.constantFrom("a", "b", "c"), { maxLength: 40 });
  fc.assert(
    fc.property(fc.nat(6), fc.array(keys), (limit, windows) => {
      let now = 0;
      const counter = createCounter({ limit, seconds: 60 }, () => now);
      for (const events of windows) {
        const seen = { a: 0, b: 0, c: 0 };
        for (const key of events)
          expect(counter.add(key)).toBe(++seen[key] > limit ? 60 : undefined);
        now += 60_000;
      }
    }),
  );
});

test("only the newest keys are remembered, however many come", () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: MAX_COUNTED_KEYS }), (extra) => {
      const counter = createCounter({ limit: 0, seconds: 60 }, () => 0);
      const keys = Array.from(
        { length: MAX_COUNTED_KEYS + extra },
        (_, n) => `${n}`,
      );
      for (const key of keys) counter.add(key);

      expect(keys.filter(counter.wait)).toEqual(keys.slice(extra));
    }),
    { numRuns: 5 },
  );
});
