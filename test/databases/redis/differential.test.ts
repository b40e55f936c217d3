import { describe, expect, test } from "bun:test";
import fc from "fast-check";
import { shared } from "../../support/cleanup.ts";
import { NO_REDIS, plainRedis, redisProject } from "../../support/redis.ts";
import { randomCommand, UNORDERED } from "../../support/redis-commands.ts";

const reference = shared(plainRedis);

const sorted = (value) =>
  Array.isArray(value)
    ? value.map((each) => JSON.stringify(each)).sort()
    : value;

const batch = fc.oneof(
  {
    weight: 3,
    arbitrary: fc.array(randomCommand, { minLength: 1, maxLength: 25 }),
  },
  { weight: 3, arbitrary: fc.tuple(randomCommand) },
  fc
    .tuple(
      fc.array(randomCommand, { maxLength: 8 }),
      fc.constantFrom("EXEC", "EXEC", "EXEC", "DISCARD"),
    )
    .map(([commands, end]) => [
      ["MULTI"],
      ...commands.filter(([name]) => !UNORDERED.has(name)),
      [end],
    ]),
);

describe.skipIf(NO_REDIS)(
  "two tenants get the replies of two plain databases",
  () => {
    // A limit that is never reached changes no reply, but sends every write through the script.
    test.each([
      [2, {}],
      [3, {}],
      [2, { max_keys: 1_000 }],
      [3, { max_keys: 1_000 }],
    ])("in RESP%d with the settings %j", async (protocol, settings) => {
      const project = await redisProject(["acme", "globex"], settings);
      using stack = new DisposableStack();
      const sides = [];
      for (const [database, tenant] of ["acme", "globex"].entries()) {
        const plain = stack.use(await (await reference()).connect());
        await plain.pipeline(
          `HELLO ${protocol}`,
          `SELECT ${database}`,
          "FLUSHDB",
        );
        sides.push({
          plain,
          proxied: stack.use(await project.open(tenant, protocol)),
        });
      }
      // With company, acme's lone commands go over a shared link.
      for (let n = 0; n < 3; n++) stack.use(await project.open("acme"));

      const succeeded = new Set();
      for (const [side, commands] of fc.sample(
        fc.tuple(fc.nat(1), batch),
        1_500,
      )) {
        const { plain, proxied } = sides[side];
        const [wanted, got] = await Promise.all([
          plain.exchange(commands),
          proxied.exchange(commands),
        ]);
        const comparable = (replies) =>
          replies.map(({ raw, value }, n) => [
            commands[n].join(" "),
            UNORDERED.has(commands[n][0]) ? [raw[0], sorted(value)] : raw,
          ]);
        const expected = comparable(wanted);
        for (const [n, reply] of comparable(got).entries())
          expect(reply).toEqual(expected[n]);

        for (const [n, { raw }] of got.entries())
          if (!/^(-|\+QUEUED)/.test(raw)) succeeded.add(commands[n][0]);
      }
      expect(succeeded.size).toBeGreaterThan(120);
    });
  },
);
