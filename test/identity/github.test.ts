import { afterAll, describe, expect, test } from "bun:test";
import { createAccountLink } from "../../src/identity/accounts/links.ts";
import { createSite } from "../../src/platform/site.ts";
import { readSettings } from "../../src/server/settings.ts";
import { agent } from "../support/agent.ts";
import { githubStandIn, memberOf, verified } from "../support/github.ts";
import {
  allowClient,
  encode,
  flow,
  formBrowser,
  PASSWORD,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer, testServer, uniqueName } from "../support/server.ts";
import { newTeam, person } from "../support/team.ts";
import { times, until } from "../support/wait.ts";

const github = githubStandIn();
afterAll(github.stop);
const server = await fileServer(github.settings);
const { url, db } = server;

const nameIn = async ({ browser }) =>
  /Signed in as (\S+)\./.exec((await browser.visit("/account")).text)?.[1];
const makeDue = ({ id }) => db.query`
  UPDATE grants SET checked_at = now() - interval '10 minutes'
  WHERE identity_id = (SELECT id FROM identities WHERE subject = ${`${id}`})`;

async function connected(fields) {
  const account = github.account(fields);
  const { browser } = await github.signIn(url, account);
  const client = await allowClient(url, browser);
  return {
    account,
    browser,
    client,
    key: await person(server, { user: account.login }),
    /** Refreshes our token when it is time to ask GitHub again. */
    async recheck() {
      await makeDue(account);
      return (await refresh(url, client)).status;
    },
  };
}

async function resetPassword({ user_id }) {
  const link = await createAccountLink(
    db,
    createSite(url),
    "set_password",
    user_id,
  );
  await (await formBrowser(url).visit(link)).submit("/auth/password", {
    password: PASSWORD,
  });
}

describe("signing in", () => {
  test("the client is shown before the hop to GitHub, and consent follows it", async () => {
    const { path } = flow(url, (await register(url)).body.client_id);
    const before = await formBrowser(url).visit(path);
    const { browser, location } = await github.signIn(url, github.account(), {
      path,
    });

    expect(before.text).toMatch(
      /Test client asks.*127\.0\.0\.1:39999.*Continue with GitHub/,
    );
    expect(
      (await before.submit("/auth/github/start", { csrf: "forged" })).status,
    ).toBe(403);
    expect((await browser.visit(location)).text).toContain("Allow access?");
  });

  test.each([
    [
      "the primary verified address",
      {
        emails: [
          { ...verified("old@b.test"), primary: false },
          verified("a@b.test"),
        ],
      },
      "a@b.test",
    ],
    [
      "no unverified address",
      { emails: [{ ...verified("a@b.test"), verified: false }] },
      null,
    ],
    [
      "no address when the app lacks the permission",
      { emails: null, orgs: null },
      null,
    ],
    [
      "the public address when the app lacks the permission",
      { emails: null, publicEmail: "p@b.test" },
      "p@b.test",
    ],
  ])("an account gets %s", async (_, fields, email) => {
    const account = github.account(fields);
    await github.signIn(url, account);

    expect(
      await db.query`SELECT email FROM identities WHERE subject = ${`${account.id}`}`,
    ).toEqual([{ email }]);
  });

  test("an account follows the numeric id, never a login or an email", async () => {
    const account = github.account({ emails: [verified("same@b.test")] });
    const { login, emails } = account;
    await github.signIn(url, account);
    account.login = "renamed";

    expect(await nameIn(await github.signIn(url, account))).toBe(login);
    expect(
      await nameIn(await github.signIn(url, github.account({ login, emails }))),
    ).toBe(`${login}-2`);
  });

  test.each([
    [{ cancels: true }, 403, "cancelled"],
    [{ tokenError: "bad_verification_code" }, 401, "Start again"],
    [{ tokenError: "unverified_user_email" }, 403, "Verify your primary email"],
    [
      { tokenError: "incorrect_client_credentials" },
      500,
      "GITHUB_CLIENT_SECRET",
    ],
    [{ outage: () => new Response(null, { status: 502 }) }, 503, "Try again"],
  ])(
    "failure %# is explained and signs nobody in",
    async (fields, status, text) => {
      const answer = await github.signIn(url, github.account(fields));

      expect(answer).toMatchObject({
        status,
        text: expect.stringContaining(text),
      });
      expect(await nameIn(answer)).toBeUndefined();
    },
  );

  test("a callback works only in the browser that started it", async () => {
    const [eve, victim] = [formBrowser(url), formBrowser(url)];
    const callback = await github.leave(await eve.visit("/"), github.account());
    await github.leave(await victim.visit("/"), github.account());

    expect((await victim.visit(callback)).status).toBe(403);
    expect((await eve.visit(callback)).status).toBe(303);
  });

  test("a connected sign-in reaches one account only, until its password is reset", async () => {
    const [ada, eve] = await times(2, () => signedInBrowser(url));
    const account = github.account();
    const link = (browser) =>
      github.signIn(url, account, {
        browser,
        path: "/account",
        fields: { link: "yes" },
      });

    await link(ada);
    expect((await link(eve)).status).toBe(409);
    expect(await nameIn(await github.signIn(url, account))).toBe(ada.user);

    await resetPassword(
      await (await server.agent({ user: ada.user })).call("whoami"),
    );
    expect(await nameIn(await github.signIn(url, account))).toBe(account.login);
  });

  test("on a closed server without passwords, only a link or a listed affiliation admits", async () => {
    await using closed = await testServer({
      ...github.settings,
      TOKEN_ENCRYPTION_KEY: undefined,
      SIGNUP: "invite",
      PASSWORD_SIGNIN: "off",
      SIGNUP_GITHUB_ORGS: "Acme",
      SIGNUP_EMAIL_DOMAINS: "acme.test",
    });
    const status = async (fields, path) =>
      (await github.signIn(closed.url, github.account(fields), { path }))
        .status;
    const many = Array.from({ length: 120 }, (_, n) => memberOf(`org${n}`));

    expect(await status({}, closed.firstAccountLink)).toBe(303);
    expect(await status({ orgs: [...many, memberOf("ACME")] })).toBe(303);
    expect(await status({ emails: [verified("a@Acme.test")] })).toBe(303);
    expect(
      await status({
        orgs: [memberOf("acme", "pending")],
        emails: [verified("a@notacme.test")],
      }),
    ).toBe(403);
    expect((await formBrowser(closed.url).signIn("ada")).text).toContain(
      "switched off",
    );
  });

  test.each([
    [undefined, "https://api.github.com"],
    ["https://acme.ghe.com", "https://api.acme.ghe.com"],
    ["https://git.acme.test/", "https://git.acme.test/api/v3"],
  ])("GITHUB_URL=%s has its API at %s", (GITHUB_URL, apiUrl) => {
    expect(readSettings({ ...github.settings, GITHUB_URL }).github.apiUrl).toBe(
      apiUrl,
    );
  });
});

describe("GitHub's tokens", () => {
  test("are neither stored nor logged in the clear", async () => {
    await connected();
    const rows =
      await db.query`SELECT encode(sealed_tokens, 'escape') FROM grants`;

    expect(rows).not.toBeEmpty();
    expect(JSON.stringify([rows, server.logs])).not.toMatch(/gh[ur]_\w{8}-/);
  });

  test.each([{}, { neverExpires: true }])(
    "are not renewed while they last: %j",
    async (fields) => {
      const { account, recheck } = await connected(fields);

      expect([await recheck(), account.refreshes]).toEqual([200, 0]);
    },
  );

  test("are renewed once, however many refreshes reach two servers", async () => {
    await using other = await server.sibling();
    const { account, client, recheck } = await connected({ expiresIn: 60 });
    await makeDue(account);
    const answers = await times(10, (n) =>
      refresh(n % 2 ? url : other.url, client),
    );

    expect(answers.map(({ status }) => status)).toEqual(Array(10).fill(200));
    expect(account.refreshes).toBe(1);
    expect([await recheck(), account.refreshes]).toEqual([200, 2]);
  });

  test("are stored even if the client hangs up during the renewal", async () => {
    const { account, client, recheck } = await connected({ expiresIn: 60 });
    const stored = async () =>
      JSON.stringify(
        await db.query`SELECT sealed_tokens FROM grants ORDER BY identity_id`,
      );
    const before = await stored();
    const hangUp = new AbortController();
    account.whileRefreshing = () => hangUp.abort();
    await makeDue(account);

    const body = encode({
      grant_type: "refresh_token",
      client_id: client.client_id,
      refresh_token: client.refresh_token,
    });
    await expect(
      fetch(`${url}/oauth2/token`, {
        method: "POST",
        body,
        signal: hangUp.signal,
      }),
    ).rejects.toThrow();
    await until(async () => (await stored()) !== before);

    expect([await recheck(), account.refreshes]).toEqual([200, 2]);
  });

  test.each([
    ["an error page", 60, () => new Response("Unicorn!", { status: 503 })],
    ["a page with HTTP 200", 60, () => new Response("<h1>Maintenance</h1>")],
    [
      "a rate limit",
      28_800,
      () =>
        Response.json({ message: "API rate limit exceeded" }, { status: 403 }),
    ],
  ])("survive %s, and so do affiliations", async (_, expiresIn, outage) => {
    const { account, recheck } = await connected({
      expiresIn,
      orgs: [memberOf("acme")],
    });

    account.outage = outage;
    expect(await recheck()).toBe(200);
    expect(
      await db.query`SELECT affiliations FROM identities WHERE subject = ${`${account.id}`}`,
    ).toEqual([{ affiliations: ["github:acme"] }]);
    account.outage = undefined;
    expect(await recheck()).toBe(200);
  });

  test.each([60, 28_800])(
    "once revoked (lasting %d s), end all access until the next sign-in",
    async (expiresIn) => {
      const { account, browser, client, key, recheck } = await connected({
        expiresIn,
      });
      account.revoked = true;

      expect(await recheck()).toBe(400);
      expect([
        await agent(url, client.access_token).status(),
        await key.status(),
      ]).toEqual([401, 401]);
      expect(await nameIn({ browser })).toBeUndefined();

      account.revoked = false;
      await github.signIn(url, account);
      expect([
        await agent(url, client.access_token).status(),
        await key.status(),
      ]).toEqual([401, 200]);
    },
  );

  test("are checked in the background for someone who only uses a key", async () => {
    const { account, key } = await connected();
    account.revoked = true;
    await db.query`
      UPDATE grants SET checked_at = now() - interval '2 hours'
      WHERE identity_id = (SELECT id FROM identities WHERE subject = ${`${account.id}`})`;
    await server.restart();

    await until(async () => (await key.status()) === 401);
  });
});

describe("joining by affiliation", () => {
  async function openTeam(kind = "github_orgs") {
    const name = uniqueName("acme");
    const fields =
      kind === "github_orgs"
        ? { orgs: [memberOf(name)] }
        : { emails: [verified(`a@${name}`)] };
    const team = await newTeam(server, (await connected(fields)).key);
    await team.admin.must(`PATCH ${team.orgPath}`, { [kind]: [name] });
    const joiner = await connected(fields);
    const join = async () =>
      (await joiner.key.api(`POST ${team.orgPath}/join`)).status;
    const canRead = async () =>
      (await joiner.key.api(`GET ${team.projectPath}/members`)).status === 200;
    return {
      ...team,
      joiner,
      join,
      canRead,
      self: `members/${joiner.account.login}`,
    };
  }

  test.each(["github_orgs", "email_domains"])(
    "through %s is the user's own act, and ends with the affiliation",
    async (kind) => {
      const { joiner, org, canRead } = await openTeam(kind);
      const home = await joiner.browser.visit("/account");
      expect(home.text).toContain(`You may join ${org} as a member`);
      expect(await canRead()).toBe(false);

      await home.submit("/join");
      expect(await canRead()).toBe(true);

      Object.assign(joiner.account, { orgs: [], emails: [] });
      await joiner.recheck();
      expect(await canRead()).toBe(false);
    },
  );

  test("an admin cannot open a team to an affiliation that is not theirs", async () => {
    const { admin, orgPath } = await newTeam(server);

    expect(
      (await admin.api(`PATCH ${orgPath}`, { email_domains: ["other.test"] }))
        .status,
    ).toBe(403);
  });

  test("whoever left may join again, and whoever was removed may not", async () => {
    const { admin, joiner, orgPath, self, join } = await openTeam();
    await join();
    await joiner.key.must(`DELETE ${orgPath}/${self}`);
    expect(await join()).toBe(200);

    await admin.must(`DELETE ${orgPath}/${self}`);
    expect(await join()).toBe(404);
  });

  test.each(["orgPath", "projectPath"])(
    "leaving and joining again does not lift a viewer role at %s",
    async (path) => {
      const team = await openTeam();
      await team.join();
      await team.admin.must(`PUT ${team[path]}/${team.self}`, {
        role: "viewer",
      });
      await team.joiner.key.must(`DELETE ${team.orgPath}/${team.self}`);

      expect(await team.join()).toBe(404);
    },
  );

  test("a new password does not bring back what only a revoked sign-in vouched for", async () => {
    const { joiner, join, canRead } = await openTeam();
    await join();
    const identity = await joiner.key.call("whoami");
    joiner.account.revoked = true;
    await joiner.recheck();
    await resetPassword(identity);

    expect([await joiner.key.status(), await canRead(), await join()]).toEqual([
      200,
      false,
      404,
    ]);
  });
});
