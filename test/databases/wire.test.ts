import { expect, test } from "bun:test";
import fc from "fast-check";
import { readParameters } from "../../src/databases/postgres/proxy/opening.ts";
import {
  errorMessage,
  readError,
} from "../../src/databases/postgres/wire/errors.ts";
import {
  message,
  OPENING,
  ProtocolViolation,
  packet,
  textAt,
} from "../../src/databases/postgres/wire/messages.ts";
import {
  attempt,
  challenge,
  deriveKeys,
} from "../../src/databases/postgres/wire/scram.ts";
import {
  HEAD_BYTES,
  Splitter,
} from "../../src/databases/postgres/wire/splitter.ts";
import {
  databaseName,
  parseDatabaseName,
} from "../../src/databases/targets.ts";

const text = fc
  .string({ unit: "grapheme" })
  .map((any) => any.replaceAll("\0", ""));
const bytes = (maxLength) =>
  fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));
const body = fc.oneof(
  bytes(40),
  fc
    .integer({ min: HEAD_BYTES - 8, max: 3 * HEAD_BYTES })
    .map((size) => Buffer.alloc(size, size % 251)),
);
const anyMessage = fc.record({
  type: fc.constantFrom(..."DdEQZ\0ÿ").map((letter) => letter.charCodeAt(0)),
  body,
  verdict: fc.oneof(fc.boolean(), bytes(9)),
});
const chunkSizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 20_000 })),
  { minLength: 1 },
);

function feed(splitter, stream, sizes) {
  for (let at = 0, n = 0; at < stream.length; n++) {
    const size = n < 500 ? sizes[n % sizes.length] : 5_000;
    splitter.push(stream.subarray(at, at + size));
    at += size;
  }
}

test("however a stream is cut, each message is seen once and passed, dropped or replaced whole", () => {
  fc.assert(
    fc.property(fc.array(anyMessage), chunkSizes, (messages, sizes) => {
      const seen = [];
      const emitted = [];
      const splitter = new Splitter(
        (type, data, start, end) =>
          messages[seen.push({ type, head: data.subarray(start, end) }) - 1]
            .verdict,
        (piece) => emitted.push(piece),
      );
      feed(
        splitter,
        Buffer.concat(messages.map(({ type, body }) => message(type, body))),
        sizes,
      );

      const expected = messages.map(({ type, body, verdict }) =>
        verdict === true ? message(type, body) : verdict || Buffer.of(),
      );
      expect(Buffer.concat(emitted).equals(Buffer.concat(expected))).toBe(true);
      expect(seen).toEqual(
        messages.map(({ type, body }) => ({
          type,
          head: body.subarray(
            0,
            "Dd".includes(String.fromCharCode(type)) ? 0 : HEAD_BYTES - 5,
          ),
        })),
      );
      expect(splitter.isBetweenMessages).toBe(true);
    }),
    { numRuns: 300 },
  );
});

test("any bytes at all are passed on unchanged or refused, and little is ever held back", () => {
  fc.assert(
    fc.property(
      fc.array(fc.oneof(bytes(12), body, fc.constant(Buffer.of(81, 0, 0, 0)))),
      chunkSizes,
      (parts, sizes) => {
        const stream = Buffer.concat(parts);
        const emitted = [];
        const splitter = new Splitter(
          () => true,
          (piece) => emitted.push(piece),
        );
        let isRefused = false;
        try {
          feed(splitter, stream, sizes);
        } catch (error) {
          expect(error).toBeInstanceOf(ProtocolViolation);
          isRefused = true;
        }

        const passed = Buffer.concat(emitted);
        expect(passed.equals(stream.subarray(0, passed.length))).toBe(true);
        expect(isRefused || stream.length - passed.length < HEAD_BYTES).toBe(
          true,
        );
      },
    ),
    { numRuns: 300 },
  );
});

test("text is read up to its NUL, and never past the end of its message", () => {
  fc.assert(
    fc.property(text, bytes(20), fc.nat(40), (written, after, limit) => {
      const data = Buffer.concat([Buffer.from(`#${written}\0`), after]);
      const end = Math.min(1 + limit, data.length);
      expect(textAt(data, 1)).toBe(written);
      expect(textAt(data, 1, end)).toBe(
        Buffer.from(written)
          .subarray(0, end - 1)
          .toString(),
      );
    }),
  );
});

test("an error is read as it was written, and any bytes can be read as one", () => {
  const optional = fc.option(text, { nil: undefined });
  const fields = fc.record({
    severity: text,
    code: text,
    message: text,
    detail: optional,
    hint: optional,
    where: optional,
  });
  fc.assert(
    fc.property(fields, bytes(60), (error, junk) => {
      expect(readError(errorMessage(error), 5)).toEqual(error);
      expect(readError(junk).message).toBeString();
    }),
  );
});

test("start-up parameters are read as written, and bytes that read differently elsewhere are refused", () => {
  const pairs = fc.uniqueArray(fc.tuple(text.filter(Boolean), text), {
    selector: ([name]) => name,
  });
  const startUp = (entries) =>
    packet(OPENING.version3, ...[...entries].flat(), "").subarray(4);

  fc.assert(
    fc.property(
      pairs,
      fc.array(fc.constantFrom(0, 0, 97, 98, 200)),
      (entries, junk) => {
        expect([...readParameters(OPENING.version3, startUp(entries))]).toEqual(
          entries,
        );

        const given = Buffer.of(0, 3, 0, 0, ...junk);
        let read = new Map();
        try {
          read = readParameters(OPENING.version3, given);
        } catch (error) {
          return void expect(error).toBeInstanceOf(ProtocolViolation);
        }
        expect(readParameters(OPENING.version3, startUp(read))).toEqual(read);
        expect([...read.keys()]).not.toContain("");
      },
    ),
    { numRuns: 500 },
  );
});

test("SCRAM succeeds with the same password only, and not for a replayed or altered proof", async () => {
  await fc.assert(
    fc.asyncProperty(text, fc.nat(), async (password, place) => {
      const keys = await deriveKeys(password, Buffer.from("salt"), 2);
      async function exchange(tried) {
        const client = attempt(tried);
        const server = challenge(keys, client.text);
        return {
          server,
          again: challenge(keys, client.text),
          ...(await client.prove(server.text)),
        };
      }
      const verdictOf = (server, final) => {
        try {
          return server.check(final);
        } catch (error) {
          return void expect(error).toBeInstanceOf(ProtocolViolation);
        }
      };

      const right = await exchange(password);
      const wrong = await exchange(`${password}x`);
      const at = place % (right.text.length - 2);
      const altered =
        right.text.slice(0, at) +
        (right.text[at] === "A" ? "B" : "A") +
        right.text.slice(at + 1);

      expect(right.server.check(right.text)).toBe(right.expected);
      expect(wrong.server.check(wrong.text)).toBeUndefined();
      expect(verdictOf(right.again, right.text)).toBeUndefined();
      expect(verdictOf(right.server, altered)).toBeUndefined();
    }),
  );
});

test("a database's name leads back to its workspace and tenant", () => {
  const names = (pattern) =>
    fc.stringMatching(pattern).filter((name) => !name.includes("__"));
  fc.assert(
    fc.property(
      names(/^[a-c]((_|-|_workspace|a){0,4}a)?$/),
      fc.option(names(/^(_|a|workspace){1,4}$/)),
      (workspace, tenant) => {
        expect(parseDatabaseName(databaseName({ workspace, tenant }))).toEqual({
          workspace,
          tenant,
        });
      },
    ),
    { numRuns: 500 },
  );
});
