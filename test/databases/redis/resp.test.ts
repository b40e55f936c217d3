import { describe, expect, test } from "bun:test";
import fc from "fast-check";
import { globMatcher } from "../../../src/databases/redis/glob.ts";
import {
  joinLine,
  splitLine,
} from "../../../src/databases/redis/resp/command-line.ts";
import { CommandReader } from "../../../src/databases/redis/resp/command-reader.ts";
import { toBinary } from "../../../src/databases/redis/resp/encode.ts";
import { ReplyReader } from "../../../src/databases/redis/resp/reply-reader.ts";
import { ProtocolError } from "../../../src/databases/redis/resp/unread.ts";
import { ValueBuilder } from "../../../src/databases/redis/resp/values.ts";
import { Rewriter } from "../../../src/databases/redis/translate/rewriter.ts";
import { NO_REDIS, plainRedis } from "../../support/redis.ts";
import { encode } from "../../support/redis-wire.ts";

const textOf = (units, maxLength) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength, size: "max" });
const bytes = textOf("a1 \r\n$*-\"'\\\x00\xa0\xc3\xa9\xff", 90);
const command = fc.array(bytes, { minLength: 1, maxLength: 5 });
const sizes = fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1 });

function* chunked(text, lengths) {
  for (let at = 0, n = 0; at < text.length; n++) {
    const length = lengths[n % lengths.length];
    yield text.slice(at, at + length);
    at += length;
  }
}

function readCommands(text, lengths, largest = 1e6) {
  const reader = new CommandReader(largest);
  const read = [];
  try {
    for (const chunk of chunked(text, lengths)) {
      reader.push(chunk);
      for (let args = reader.next(); args; args = reader.next())
        read.push(args);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    read.push(error.message);
  }
  return read;
}

const bulk = (text) => `$${text.length}\r\n${text}\r\n`;

/** Pairs of an encoding and its value. */
const { reply } = fc.letrec((tie) => ({
  reply: fc.oneof(
    { maxDepth: 3 },
    bytes.map((text) => [bulk(text), text]),
    bytes.map((text) => [`=${text.length + 4}\r\ntxt:${text}\r\n`, text]),
    fc.integer().map((n) => [`:${n}\r\n`, n]),
    fc.constantFrom(
      ["+OK\r\n", "OK"],
      ["$-1\r\n", null],
      ["*-1\r\n", null],
      ["_\r\n", null],
      ["#t\r\n", true],
      [",1.5\r\n", 1.5],
    ),
    fc
      .tuple(
        fc.constantFrom("*", "~", "%"),
        fc.array(tie("reply"), { maxLength: 4 }),
      )
      .map(([type, given]) => {
        const items = type === "%" ? [...given, ...given] : given;
        const values = items.map(([, value]) => value);
        return [
          `${type}${given.length}\r\n${items.map(([raw]) => raw).join("")}`,
          type === "%" ? { pairs: values } : values,
        ];
      }),
  ),
}));

describe("however the bytes are cut", () => {
  test("commands are read as they were sent, as arrays or inline", () => {
    fc.assert(
      fc.property(
        fc.array(fc.tuple(command, fc.boolean())),
        sizes,
        (sent, lengths) => {
          const text = sent
            .map(([args, isInline]) =>
              isInline ? ` ${toBinary(joinLine(args, 1e6))}\r\n` : encode(args),
            )
            .join("");
          expect(readCommands(text, lengths)).toEqual(
            sent.map(([args]) => args),
          );
        },
      ),
    );
  });

  test("garbage gives the same commands and the same error", () => {
    const garbage = textOf(
      ["*", "$", "1", "2", "-", "\r\n", "\n", "a", '"', "*1\r\n", "$1\r\n"],
      20,
    );
    fc.assert(
      fc.property(garbage, sizes, (text, lengths) => {
        const small = lengths.map((length) => 1 + (length % 4));
        expect(readCommands(text, small)).toEqual(readCommands(text, [1e6]));
      }),
      { numRuns: 1_000 },
    );
  });

  test("replies are read as they were sent", () => {
    fc.assert(
      fc.property(fc.array(reply), sizes, (sent, lengths) => {
        const values = [];
        const reader = new ReplyReader(
          new ValueBuilder(({ value }) => values.push(value)),
        );
        for (const chunk of chunked(sent.map(([raw]) => raw).join(""), lengths))
          reader.push(chunk);
        expect(values).toEqual(sent.map(([, value]) => value));
      }),
    );
  });

  test("a name loses its prefix, and a value that looks like one does not", () => {
    const prefix = "sl_0123456789abcdef0123:";
    fc.assert(
      fc.property(bytes, reply, sizes, (key, [other], lengths) => {
        const popped = (name) =>
          `*3\r\n${bulk(name)}${bulk(prefix + key)}${other}`;
        let output = "";
        const reader = new ReplyReader(
          new Rewriter(prefix, {
            nextPlan: () => ({ names: "first" }),
            emit: (piece) => {
              output += piece;
            },
            answered() {},
          }),
        );
        for (const chunk of chunked(popped(prefix + key).repeat(2), lengths))
          reader.push(chunk);
        expect(output).toBe(popped(key).repeat(2));
      }),
    );
  });
});

test.each([
  "*1\r\n$101\r\n",
  "*7\r\n",
  "x".repeat(101),
  `*2\r\n${bulk("x".repeat(40))}$40\r\n`,
])("a command over the limit is refused before it has arrived: %j", (text) =>
  expect(readCommands(text, [1e6], 100)).toEqual([
    expect.stringMatching(/limit|too big/),
  ]),
);

test.each([
  [`SET  k "a b\\n\\x41\\""`, ["SET", "k", 'a b\nA"']],
  [`SET k 'it\\'s \\n' ""`, ["SET", "k", "it's \\n", ""]],
  [`SET k a"b c"`, ["SET", "k", "ab c"]],
  [`SET k "open`, undefined],
  [`SET k "a"b`, undefined],
])("the line %s is split as redis-cli does", (line, args) => {
  expect(splitLine(line)).toEqual(args);
});

test.skipIf(NO_REDIS)(
  "a pattern matches the keys that it does in Redis",
  async () => {
    using redis = await (await plainRedis()).connect();
    const keys = [...new Set(fc.sample(textOf("abc*-]", 4), 200))].filter(
      Boolean,
    );
    await redis.call(["MSET", ...keys.flatMap((key) => [key, 1])]);

    const parts = [
      "a",
      "b",
      "*",
      "?",
      "[ab]",
      "[^a]",
      "[c-a]",
      "\\*",
      "[\\]]",
      "-",
      "[b",
    ];
    for (const glob of fc.sample(textOf(parts, 4), 500)) {
      const matches = globMatcher(glob);
      const wanted = await redis.call(["KEYS", glob]);
      expect([glob, keys.filter((key) => matches(key)).sort()]).toEqual([
        glob,
        wanted.sort(),
      ]);
    }
  },
);
