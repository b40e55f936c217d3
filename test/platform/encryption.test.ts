import { expect, test } from "bun:test";
import fc from "fast-check";
import { createSealer } from "../../src/platform/encryption.ts";

const sealer = createSealer(Buffer.alloc(32, 1));
const text = fc.string({ unit: "grapheme" });

test("a sealed text opens again, and never looks the same twice", () => {
  fc.assert(
    fc.property(text, text, (secret, owner) => {
      const sealed = sealer.seal(secret, owner);
      expect(sealer.open(sealed, owner)).toBe(secret);
      expect(sealer.seal(secret, owner)).not.toEqual(sealed);
    }),
  );
});

test("another key, another owner, a flipped bit or a cut is refused", () => {
  const other = createSealer(Buffer.alloc(32, 2));
  fc.assert(
    fc.property(text, fc.nat(), (secret, n) => {
      const sealed = sealer.seal(secret, "ada");
      const at = n % sealed.length;
      for (const open of [
        () => other.open(sealed, "ada"),
        () => sealer.open(sealed, "eve"),
        () => sealer.open(sealed.with(at, sealed[at] ^ 1), "ada"),
        () => sealer.open(sealed.subarray(0, at), "ada"),
      ]) {
        expect(open).toThrow("TOKEN_ENCRYPTION_KEY");
      }
    }),
  );
});
