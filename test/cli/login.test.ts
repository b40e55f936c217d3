import { expect, test } from "bun:test";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { agent } from "../support/agent.ts";
import { installation } from "../support/binary.ts";
import { CHROMIUM, newTab } from "../support/browser.ts";
import { PASSWORD, signedInBrowser } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { times, until } from "../support/wait.ts";

const server = await fileServer();

async function computer() {
  const home = await installation({ STARLOGZ_URL: server.url });
  const file = join(
    home.cwd,
    ".config/starlogz",
    `${encodeURIComponent(server.url)}.json`,
  );

  async function startLogin(...flags) {
    const { output, done } = home.spawn(["login", "--no-browser", ...flags]);
    const [link] = await until(() =>
      /http\S+authorize\S+(?=\s)/.exec(output.stderr),
    );
    return { link, done };
  }
  return {
    ...home,
    file,
    startLogin,
    saved: () => JSON.parse(readFileSync(file, "utf8")),
    async login(decision, ...flags) {
      const browser = await signedInBrowser(server.url);
      const { link, done } = await startLogin(...flags);
      const { location } = await (await browser.visit(link)).submit(
        "/oauth2/consent",
        { decision },
      );
      await fetch(location);
      return { user: browser.user, ...(await done) };
    },
  };
}

test.skipIf(!CHROMIUM)(
  "login in a browser keeps a private sign-in that later commands use",
  async () => {
    const { startLogin, output, file } = await computer();
    const { link, done } = await startLogin();
    await using tab = await newTab();

    await tab.page.goto(link);
    await tab.page.getByLabel("Username").fill("ada");
    await tab.page.getByLabel("Password").fill(PASSWORD);
    await tab.page.getByRole("button", { name: "Create account" }).click();
    await tab.page.getByRole("button", { name: "Allow" }).click();
    await tab.page.getByText("You can close this tab").waitFor();

    expect(await done).toMatchObject({
      status: 0,
      stdout: `Signed in to ${server.url} as ada (facts:read, facts:write).\n`,
    });
    expect(statSync(file).mode & 0o777).toBe(0o600);
    await output(["facts", "write", "Hi", "-k", "hi", "-p", "lantern"]);
    expect(await output(["facts", "history", "hi", "-p", "lantern"])).toContain(
      "by ada through starlogz command line",
    );
  },
);

test("a token that no longer works is renewed, also by several commands at once", async () => {
  const { login, output, file, saved } = await computer();
  const { user } = await login("allow", "--admin");
  const before = saved();
  writeFileSync(
    file,
    JSON.stringify({
      ...before,
      tokens: { ...before.tokens, access_token: "expired" },
    }),
  );

  for (const text of await times(3, () => output(["whoami"])))
    expect(text).toContain(`as ${user} (facts:read, facts:write, org:admin`);
  expect(saved().tokens.refresh_token).not.toBe(before.tokens.refresh_token);
});

test("logout ends the sign-in on the server too, and a copy of it asks for a new login", async () => {
  const { login, run, output, file, saved } = await computer();
  await login("allow");
  const before = saved();

  await output(["logout"]);
  expect(existsSync(file)).toBe(false);
  expect(await agent(server.url, before.tokens.access_token).status()).toBe(
    401,
  );

  writeFileSync(file, JSON.stringify(before));
  expect(await run(["whoami"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("starlogz-server login"),
  });
  await output(["logout"]);
});

test("a denied login fails and leaves the earlier sign-in", async () => {
  const { login, output } = await computer();
  const { user } = await login("allow");

  expect(await login("deny")).toMatchObject({ status: 1, stdout: "" });
  expect(await output(["whoami"])).toContain(user);
});
