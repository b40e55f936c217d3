import { describe, expect, test } from "bun:test";
import fc from "fast-check";
import { nextPath } from "../../src/web/accounts.ts";
import { CHROMIUM, newTab } from "../support/browser.ts";
import {
  flow,
  formBrowser,
  PASSWORD,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer, testServer, uniqueName } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const newBrowser = () => formBrowser(server.url);

test("signing in needs the right password, and does not say which half was wrong", async () => {
  const { user } = await signedInBrowser(server.url);
  const browser = newBrowser();

  for (const [name, password] of [
    [user, "wrong password"],
    [user, ""],
    ["nobody\0", PASSWORD],
  ]) {
    const { status, text } = await browser.signIn(name, password);
    expect(status).toBe(401);
    expect(text).toContain("That name and password do not match.");
  }
  expect((await browser.signIn(user.toUpperCase())).status).toBe(303);
  expect((await browser.visit("/account")).text).toContain(
    `Signed in as ${user}`,
  );
});

test("signing out ends the session, also for a copy of the cookie", async () => {
  const browser = await signedInBrowser(server.url);
  const thief = newBrowser();
  for (const [name, cookie] of browser.cookies) thief.cookies.set(name, cookie);
  expect((await thief.visit("/account")).text).toContain("Signed in as");

  await (await browser.visit("/account")).submit("/auth/signout");

  expect((await thief.visit("/account")).text).not.toContain("Signed in as");
});

test("a name made on the command line cannot be claimed in the browser", async () => {
  const { user } = await server.agent();

  expect((await newBrowser().signUp(user)).text).toContain("is taken");
  expect((await newBrowser().signIn(user, "")).status).toBe(401);
});

test("a short password or an odd name is explained, and the name is kept", async () => {
  const name = uniqueName();

  const short = await newBrowser().signUp(name, "/auth/signup", "short");

  expect(short.text).toContain("8 to 1024 characters");
  expect(short.html).toContain(`value="${name}"`);
  expect((await newBrowser().signUp("аda")).text).toContain(
    "A name starts with",
  );
});

test("signing in never leads to another site", () => {
  const piece = fc.constantFrom(
    "/",
    "\\",
    "\t",
    "\n",
    ".",
    ":",
    "@",
    "https:",
    "evil.example",
  );

  fc.assert(
    fc.property(fc.string({ unit: piece }), (next) => {
      const path = nextPath(new URLSearchParams({ next }));
      expect(new URL(path, "https://own.example").origin).toBe(
        "https://own.example",
      );
    }),
    { numRuns: 2_000 },
  );
});

test("behind https the cookie is host-only and secure", async () => {
  await using secure = await testServer({
    SERVER_URL: "https://memory.example.com",
  });

  const { headers } = await formBrowser(secure.url).visit("/");

  expect(headers.get("set-cookie")).toMatch(
    /^__Host-starlogz-session=.*HttpOnly; SameSite=Lax; Secure$/,
  );
});

describe("with SIGNUP=invite", () => {
  test("only the printed link makes an account, once, and that account is the operator", async () => {
    await using closed = await testServer({ SIGNUP: "invite" });
    await closed.agent();
    const signUp = (name, path) => formBrowser(closed.url).signUp(name, path);

    expect((await signUp("eve", "/auth/signin")).status).toBe(403);
    expect(
      (await formBrowser(closed.url).visit("/auth/signup?invitation=guess"))
        .status,
    ).toBe(403);

    const pages = await times(4, () =>
      formBrowser(closed.url).visit(closed.firstAccountLink),
    );
    const results = await times(4, (n) =>
      pages[n].submit("/auth/signup", {
        username: `ada${n}`,
        password: PASSWORD,
      }),
    );

    expect(results.map(({ status }) => status).sort()).toEqual([
      303, 403, 403, 403,
    ]);
    expect(
      await closed.db.query`SELECT FROM users WHERE is_operator`,
    ).toHaveLength(1);
    await using later = await closed.sibling();
    expect(later.firstAccountLink).toBeUndefined();
  });

  test("a mistake in the form does not use up the link", async () => {
    await using closed = await testServer({ SIGNUP: "invite" });

    const failed = await formBrowser(closed.url).signUp(
      "ada",
      closed.firstAccountLink,
      "short",
    );
    const retried = await failed.submit("/auth/signup", {
      username: "ada",
      password: PASSWORD,
    });

    expect(retried.status).toBe(303);
  });
});

test.skipIf(!CHROMIUM)("markup in a client's name shows as text", async () => {
  const { user } = await signedInBrowser(server.url);
  const client_name = '<img src=x onerror="alert(1)"><b>Trusted</b>';
  const { client_id } = (await register(server.url, { client_name })).body;
  await using tab = await newTab();

  await tab.page.goto(server.url + flow(server.url, client_id).path);
  await tab.page.getByLabel("Username").fill(user);
  await tab.page.getByLabel("Password").fill(PASSWORD);
  await tab.page.keyboard.press("Enter");
  await tab.page.getByRole("button", { name: "Allow" }).waitFor();

  expect(await tab.page.locator("main").innerText()).toContain(client_name);
  expect(await tab.page.locator("main img, main b").count()).toBe(0);
  expect(tab.problems).toEqual([]);
});
