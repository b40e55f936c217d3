import { expect, test } from "bun:test";
import fc from "fast-check";
import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { AppError } from "../../src/platform/errors.ts";

test.each([
  [
    "postgresql://db.example/app",
    {
      host: "db.example",
      port: 5432,
      database: "app",
      options: { sslmode: "prefer" },
    },
  ],
  [
    "postgres://me:p@ss@[::1]:6432/app",
    { host: "::1", port: 6432, user: "me", password: "p@ss" },
  ],
  [
    "postgres://me@/app?host=/run/postgresql",
    { host: "/run/postgresql", user: "me" },
  ],
  [
    "user = me  sslmode=verify-full pool_max_conns=3",
    { database: "me", poolSize: 3, options: { sslmode: "verify-full" } },
  ],
])("%s", (text, expected) => {
  expect(parseConnectionString(text)).toMatchObject(expected);
});

test("both forms carry any user, password and name unchanged", () => {
  const text = fc.string({ unit: "grapheme", minLength: 1 });
  const odd = fc.oneof(text, fc.string({ minLength: 1 }));
  const quoted = (value) => `'${value.replace(/['\\]/g, "\\$&")}'`;

  fc.assert(
    fc.property(odd, odd, odd, (user, password, database) => {
      const [u, p, d] = [user, password, database].map(encodeURIComponent);
      const keywords = `user=${quoted(user)} password=${quoted(password)} dbname=${quoted(database)}`;

      expect(
        parseConnectionString(`postgres://${u}:${p}@h/${d}`),
      ).toMatchObject({ user, password, database });
      expect(parseConnectionString(keywords)).toMatchObject({
        user,
        password,
        database,
      });
    }),
  );
});

test("anything else is read or refused clearly, without repeating the password", () => {
  fc.assert(
    fc.property(
      fc.constantFrom("postgres://u:hunter2", "password=hunter2"),
      fc.string(),
      (start, rest) => {
        try {
          expect(parseConnectionString(start + rest).port).toBeGreaterThan(0);
        } catch (error) {
          expect(error).toBeInstanceOf(AppError);
          expect(error.message).not.toContain("hunter2");
        }
      },
    ),
    { numRuns: 1_000 },
  );
});
