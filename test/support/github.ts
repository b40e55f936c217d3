import { createHash } from "node:crypto";
import { formBrowser } from "./oauth.ts";
import { uniqueName } from "./server.ts";

const CLIENT = { id: "Iv1.test", secret: "app-secret" };

/**
 * A stand-in for GitHub Enterprise Server on loopback, written from GitHub's
 * documentation of user access tokens for GitHub Apps. An account's fields
 * switch on the error cases.
 */
export function githubStandIn() {
  const codes = new Map();
  const accessTokens = new Map();
  const refreshTokens = new Map();
  let lastId = 1000;
  let atKeyboard = null;

  function authorize(query) {
    if (query.get("client_id") !== CLIENT.id)
      return new Response(null, { status: 404 });
    const back = new URL(query.get("redirect_uri"));
    const code = crypto.randomUUID();
    codes.set(code, { account: atKeyboard, query });
    back.searchParams.set("state", query.get("state"));
    back.searchParams.set(
      ...(atKeyboard.cancels ? ["error", "access_denied"] : ["code", code]),
    );
    return Response.redirect(back.href, 302);
  }

  function issue(account) {
    const access_token = `ghu_${crypto.randomUUID()}`;
    accessTokens.set(access_token, account);
    const answer = { access_token, scope: "", token_type: "bearer" };
    if (account.neverExpires) return answer;

    const refresh_token = `ghr_${crypto.randomUUID()}`;
    refreshTokens.set(refresh_token, { account, access_token });
    return {
      ...answer,
      refresh_token,
      expires_in: account.expiresIn ?? 28_800,
      refresh_token_expires_in: 15_897_600,
    };
  }

  async function refresh(token) {
    const { account, access_token } = refreshTokens.get(token) ?? {};
    if (!account || account.revoked) return { error: "bad_refresh_token" };
    if (account.outage) return account.outage();

    refreshTokens.delete(token);
    accessTokens.delete(access_token);
    account.refreshes++;
    await account.whileRefreshing?.();
    return issue(account);
  }

  function exchange(form) {
    if (form.get("client_secret") !== CLIENT.secret)
      return { error: "incorrect_client_credentials" };
    if (form.get("grant_type") === "refresh_token")
      return refresh(form.get("refresh_token"));

    const { account, query } = codes.get(form.get("code")) ?? {};
    codes.delete(form.get("code"));
    const challenge = createHash("sha256")
      .update(form.get("code_verifier") ?? "")
      .digest("base64url");
    if (challenge !== query?.get("code_challenge"))
      return { error: "bad_verification_code" };
    if (form.get("redirect_uri") !== query.get("redirect_uri"))
      return { error: "redirect_uri_mismatch" };
    return account.tokenError ? { error: account.tokenError } : issue(account);
  }

  /** Errors come with HTTP 200, and as a form unless JSON is asked for. */
  async function token(request) {
    const answer = await exchange(new URLSearchParams(await request.text()));
    if (answer instanceof Response) return answer;
    return request.headers.get("accept") === "application/json"
      ? Response.json(answer)
      : new Response(new URLSearchParams(answer));
  }

  function api(request, { pathname, searchParams }) {
    const refuse = (status, message) => Response.json({ message }, { status });
    const account = accessTokens.get(
      request.headers.get("authorization")?.replace("Bearer ", ""),
    );
    if (!account || account.revoked) return refuse(401, "Bad credentials");

    const { id, login, publicEmail = null, emails, orgs } = account;
    if (pathname === "/api/v3/user")
      return Response.json({ id, login, email: publicEmail });
    if (account.outage) return account.outage();

    const list = {
      "/api/v3/user/emails": emails,
      "/api/v3/user/memberships/orgs": orgs,
    }[pathname];
    if (!list) return refuse(403, "Resource not accessible by integration");
    const size = Number(searchParams.get("per_page") ?? 30);
    const page = Number(searchParams.get("page") ?? 1);
    return Response.json(list.slice((page - 1) * size, page * size));
  }

  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const url = new URL(request.url);
      if (url.pathname === "/login/oauth/authorize")
        return authorize(url.searchParams);
      if (url.pathname === "/login/oauth/access_token") return token(request);
      return api(request, url);
    },
  });

  /** Clicks the button on `page`, and returns the URL that GitHub sends the browser back to. */
  async function leave(page, account, fields = {}) {
    const { location } = await page.submit("/auth/github/start", fields);
    atKeyboard = account;
    return (await fetch(location, { redirect: "manual" })).headers.get(
      "location",
    );
  }

  return {
    settings: {
      GITHUB_URL: server.url.origin,
      GITHUB_CLIENT_ID: CLIENT.id,
      GITHUB_CLIENT_SECRET: CLIENT.secret,
      TOKEN_ENCRYPTION_KEY: Buffer.alloc(32, 7).toString("base64"),
    },
    account: (fields = {}) => ({
      id: ++lastId,
      login: uniqueName("octo"),
      emails: [],
      orgs: [],
      refreshes: 0,
      ...fields,
    }),
    leave,
    async signIn(
      url,
      account,
      { browser = formBrowser(url), path = "/", fields = {} } = {},
    ) {
      const answer = await browser.visit(
        await leave(await browser.visit(path), account, fields),
      );
      return { ...answer, browser };
    },
    stop: () => server.stop(true),
  };
}

export const verified = (email) => ({ email, primary: true, verified: true });
export const memberOf = (login, state = "active") => ({
  state,
  organization: { login },
});
