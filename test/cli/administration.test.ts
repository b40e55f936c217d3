import { afterAll, expect, test } from "bun:test";
import { decodeProtectedHeader } from "jose";
import { installation } from "../support/binary.ts";
import {
  allowClient,
  formBrowser,
  json,
  refresh,
  signedInBrowser,
} from "../support/oauth.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";
import { uniqueName } from "../support/server.ts";
import { until } from "../support/wait.ts";

const home = await installation({
  DATABASE_URL: (await newDatabase()).url,
  SIGNUP: "invite",
});
const server = await home.serve();
afterAll(() => server.stop());
const run = (line) => home.output(line.split(" "));
const rows = async (line) => JSON.parse(await run(`${line} --json`));
const status = (credential) => server.agent(credential).status();

async function invited() {
  const user = uniqueName();
  const link = await run("user invite");
  const browser = formBrowser(server.url);
  expect((await browser.signUp(user, link)).status).toBe(303);
  return {
    user,
    link,
    browser,
    client: await allowClient(server.url, browser),
  };
}

test("user invite makes one account, which user list and audit show", async () => {
  const { user, link } = await invited();

  expect((await formBrowser(server.url).visit(link)).status).toBe(403);
  expect(await rows("user list")).toContainEqual(
    expect.objectContaining({ name: user, signs_in_with: "password" }),
  );
  expect(await rows(`audit --user ${user} --limit 2`)).toMatchObject([
    { action: "authorization.granted" },
    { action: "sign_in.succeeded" },
  ]);
  expect(await run("audit")).toMatch(/^AT +ACTION.*account\.invited/s);
});

test("user disable stops everything within a second; enable brings back keys but not clients", async () => {
  const { user, browser, client } = await invited();
  const key = await run(`apikey create --user ${user}`);
  const statuses = async () => [
    await status(key),
    await status(client.access_token),
  ];
  expect(await statuses()).toEqual([200, 200]);

  await run(`user disable ${user}`);
  await Bun.sleep(1_000);
  expect(await statuses()).toEqual([401, 401]);
  expect((await refresh(server.url, client)).body.error).toBe("invalid_grant");
  expect((await browser.signIn(user)).text).toContain("disabled");

  await run(`user enable ${user}`);
  expect(await statuses()).toEqual([200, 401]);
});

test("user reset-password prints a link that works once and signs out everyone else", async () => {
  const { user, browser, client } = await invited();
  const link = await run(`user reset-password ${user}`);
  const page = await formBrowser(server.url).visit(link);
  const choose = async (password) =>
    (await page.submit("/auth/password", { password })).status;

  expect([await choose("short"), await choose("a new password")]).toEqual([
    400, 303,
  ]);
  expect((await formBrowser(server.url).visit(link)).status).toBe(403);
  expect(await status(client.access_token)).toBe(401);
  expect((await browser.signIn(user)).status).toBe(401);
  expect((await browser.signIn(user, "a new password")).status).toBe(303);
});

test("apikey lists a key without its secret, and revokes it", async () => {
  const key = await run(
    "apikey create --user ci --name nightly --expires 2099-01-31",
  );
  const [listed] = await rows("apikey list --user ci");
  expect(listed).toMatchObject({
    name: "nightly",
    hint: key.slice(-4),
    expires_at: expect.stringMatching(/^2099-01-31/),
  });
  expect(await run("apikey list")).not.toContain(key);

  await run(`apikey revoke ${listed.id}`);
  expect(await status(key)).toBe(401);
});

test.each([
  ["user disable nobody", 1, 'No user "nobody"'],
  ["apikey revoke 7", 2, "not a key's id"],
  ["apikey create --user ci --expires 2001-01-01", 2, "in the past"],
  ["audit --limit 0", 2, "whole number"],
  ["jwk retire -unknown", 1, 'No signing key "-unknown"'],
])("%s exits with %d", async (line, status, message) => {
  expect(await home.run(line.split(" "))).toMatchObject({
    status,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});

test("jwk rotate signs nobody out, and jwk retire ends only the old key's access tokens", async () => {
  const own = await installation({
    DATABASE_URL: (await newDatabase()).url,
    HTTP_LISTEN_ADDR: `localhost:${freePort()}`,
  });
  const before = await own.serve();
  const client = await allowClient(
    before.url,
    await signedInBrowser(before.url),
  );
  const { kid } = decodeProtectedHeader(client.access_token);

  await own.output(["jwk", "rotate"]);
  await before.stop();
  await using after = await own.serve();
  const published = async () =>
    (await json(fetch(`${after.url}/.well-known/jwks`))).body.keys.map(
      (key) => key.kid,
    );
  const { access_token } = (await refresh(after.url, client)).body;
  const newKid = decodeProtectedHeader(access_token).kid;
  expect(await after.agent(client.access_token).status()).toBe(200);
  expect(await published()).toEqual([newKid, kid]);

  await own.output(["jwk", "retire", kid]);
  await until(
    async () => (await after.agent(client.access_token).status()) === 401,
  );
  expect(await after.agent(access_token).status()).toBe(200);
  expect(await published()).toEqual([newKid]);
  expect(JSON.parse(await own.output(["jwk", "list", "--json"]))).toMatchObject(
    [{ retired_at: null }, { kid, retired_at: expect.any(String) }],
  );
});
