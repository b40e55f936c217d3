import { describe, expect, setSystemTime, test } from "bun:test";
import { createThrottles } from "../../src/identity/accounts/throttles.ts";
import { AppError } from "../../src/platform/errors.ts";
import { createRateLimit } from "../../src/server/rate-limits.ts";
import {
  allowClient,
  formBrowser,
  PASSWORD,
  postForm,
  signedInBrowser,
} from "../support/oauth.ts";
import { testServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

/** The seconds that a refusal asks to wait, or 0. */
async function waitFor(attempt) {
  try {
    await attempt();
    return 0;
  } catch (error) {
    return error.retryAfter ?? 0;
  }
}

test("an address gets 100 requests a second, and five violations ban it for five minutes", async () => {
  let now = 0;
  const limit = createRateLimit(10, () => now);
  const request = () => waitFor(() => limit("192.0.2.1", undefined));

  for (const wait of [1, 1, 1, 1, 300]) {
    now += 1_000;
    expect(await times(101, request)).toEqual([...Array(100).fill(0), wait]);
  }
  now += 299_000;
  expect(await request()).toBe(1);
  now += 1_000;
  expect(await request()).toBe(0);
});

describe("password guesses", () => {
  const wrong = () => Promise.reject(new AppError("unauthorized", "Wrong."));

  test.each([
    [
      "one name from one address",
      10,
      (n) => [n % 2 ? " Ada" : "ada", `2001:db8::${n}`],
    ],
    ["many names from one address", 50, (n) => [`user${n}`, "192.0.2.1"]],
    ["one name from many addresses", 100, (n) => ["ada", `192.0.2.${n}`]],
  ])(
    "at %s stop after %d, for a quarter of an hour",
    async (_, allowed, guesser) => {
      let now = 0;
      const { guess } = createThrottles(() => now);
      const attempt = (n) => waitFor(() => guess(...guesser(n), wrong));

      expect(await times(allowed + 1, attempt)).toEqual([
        ...Array(allowed).fill(0),
        900,
      ]);
      now += 900_000;
      expect(await attempt(0)).toBe(0);
    },
  );

  test("that are right are not counted", async () => {
    const { guess } = createThrottles(() => 0);

    for (let n = 0; n < 20; n++)
      expect(await guess("ada", "192.0.2.1", async () => n)).toBe(n);
  });
});

describe("on a server", () => {
  const from = (address) => ({ "x-forwarded-for": address });
  const limited = (env = {}) =>
    testServer({ RATE_LIMIT: "on", TRUSTED_PROXIES: "127.0.0.1,::1", ...env });
  const refused = (answers) =>
    answers.filter(({ status }) => status === 429).length;

  function stoppedClock() {
    setSystemTime(new Date());
    return {
      advance: (ms) => setSystemTime(new Date(Date.now() + ms)),
      [Symbol.dispose]: () => setSystemTime(),
    };
  }

  test("a banned address gets 429, while its signed-in neighbours and other addresses go on", async () => {
    await using server = await limited();
    const browser = await signedInBrowser(server.url);
    const { client_id, refresh_token } = await allowClient(server.url, browser);
    const key = await server.agent();
    const office = from("192.0.2.1");
    const knock = (headers) =>
      fetch(`${server.url}/mcp`, {
        headers: { ...headers, authorization: "Bearer wrong" },
      });
    using _ = stoppedClock();

    expect(refused(await times(105, () => knock(office)))).toBe(5);
    expect(
      (await knock(from("192.0.2.9, 192.0.2.1"))).headers.get("retry-after"),
    ).toBe("300");
    expect((await knock(from("192.0.2.2"))).status).toBe(401);
    expect((await key.rpc("ping", {}, office)).status).toBe(200);
    expect((await browser.visit("/", { headers: office })).status).toBe(200);
    const renewal = { grant_type: "refresh_token", client_id, refresh_token };
    expect(
      (await postForm(`${server.url}/oauth2/token`, renewal, office)).status,
    ).toBe(200);
  });

  test.each([
    [
      "X-Forwarded-For from an unlisted sender does not escape the limit",
      { TRUSTED_PROXIES: "" },
      10,
    ],
    ["each client of a listed proxy has a limit of its own", {}, 0],
    [
      "RATE_LIMIT=off refuses nothing",
      { TRUSTED_PROXIES: "", RATE_LIMIT: "off" },
      0,
    ],
  ])("%s", async (_, env, count) => {
    await using server = await limited(env);
    using _clock = stoppedClock();
    const health = `${server.url.replace("localhost", "127.0.0.1")}/health`;

    expect(
      refused(
        await times(110, (n) =>
          fetch(health, { headers: from(`192.0.2.${n}`) }),
        ),
      ),
    ).toBe(count);
  });

  test("a credential has a quota of its own, and the refusal names it", async () => {
    await using server = await limited({ RATE_LIMIT_PER_MINUTE: "3" });
    const [busy, calm] = await times(2, () => server.agent());
    using _ = stoppedClock();

    expect(refused(await times(5, () => busy.send("whoami")))).toBe(2);
    expect(await (await busy.send("whoami")).text()).toContain(
      "3 requests a minute",
    );
    expect(await calm.status()).toBe(200);
  });

  test("guessing locks out the guesser, and not the account", async () => {
    await using server = await limited();
    const { user: username } = await signedInBrowser(server.url);
    const page = await formBrowser(server.url).visit("/auth/signin");
    const signIn = (password, address) =>
      page.submit("/auth/signin", { username, password }, from(address));

    expect(refused(await times(12, () => signIn("wrong", "192.0.2.1")))).toBe(
      2,
    );
    expect((await signIn(PASSWORD, "192.0.2.1")).status).toBe(429);
    expect((await signIn(PASSWORD, "192.0.2.2")).status).toBe(303);
  });

  test.each([
    ["/oauth2/register", 200],
    ["/auth/signup", 60],
  ])("%s takes %d attempts an hour from one address", async (path, allowed) => {
    await using server = await limited();
    const page = await formBrowser(server.url).visit("/auth/signup");
    using clock = stoppedClock();

    for (let n = 0; n <= allowed; n++) {
      clock.advance(100);
      expect((await page.submit(path, {}, from("192.0.2.1"))).status).toBe(
        n < allowed ? 400 : 429,
      );
    }
  });
});
