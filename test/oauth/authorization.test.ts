import { expect, test } from "bun:test";
import { agent } from "../support/agent.ts";
import {
  CALLBACK,
  flow,
  formBrowser,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const browser = await signedInBrowser(server.url);
const { client_id } = (await register(server.url, { scope: "facts:read" }))
  .body;
const start = (changes) => flow(server.url, client_id, changes);

test("consent names the client, the scopes and the destination, and cannot be framed", async () => {
  const page = await browser.visit(start().path);

  expect(page.text).toMatch(
    /Test client asks.*Read and search.*Write, change.*127\.0\.0\.1:39999/,
  );
  expect(page.headers.get("content-security-policy")).toContain(
    "frame-ancestors 'none'",
  );
});

test("allowing redirects with 303, the code, the state and the issuer", async () => {
  const page = await browser.visit(start().path);

  const { status, location } = await page.submit("/oauth2/consent", {
    decision: "allow",
  });

  expect(status).toBe(303);
  expect(location).toStartWith(`${CALLBACK}?`);
  expect(Object.fromEntries(new URL(location).searchParams)).toEqual({
    code: expect.any(String),
    state: "s t&a=te",
    iss: server.url,
  });
});

test("denying sends access_denied and no code", async () => {
  const answer = await start().allow(browser, { decision: "deny" });

  expect(answer).toMatchObject({ error: "access_denied", state: "s t&a=te" });
  expect(answer).not.toHaveProperty("code");
});

test("consent cannot be forged or given while signed out", async () => {
  const page = await browser.visit(start().path);
  const strangers = await formBrowser(server.url).visit(start().path);
  const allow = { decision: "allow", request: page.hidden.request };

  expect(
    (await page.submit("/oauth2/consent", { ...allow, csrf: undefined }))
      .status,
  ).toBe(403);
  expect(
    (
      await page.submit("/oauth2/consent", {
        ...allow,
        csrf: strangers.hidden.csrf,
      })
    ).status,
  ).toBe(403);
  expect(
    (
      await page.submit("/oauth2/consent", allow, {
        origin: "http://localhost:1",
      })
    ).status,
  ).toBe(403);
  expect(
    (await strangers.submit("/oauth2/consent", allow)).location,
  ).toStartWith("/oauth2/authorize");
});

test.each([
  { client_id: "unknown" },
  { client_id: "nul\0" },
  { redirect_uri: "https://evil.example/callback" },
  { redirect_uri: `${CALLBACK}/../steal` },
])("%j is shown as an error and never redirected", async (changes) => {
  expect(await browser.visit(start(changes).path)).toMatchObject({
    status: 400,
    location: null,
  });
});

test.each([
  [{ code_challenge: undefined }, "invalid_request"],
  [{ code_challenge: "short" }, "invalid_request"],
  [{ code_challenge_method: "plain" }, "invalid_request"],
  [{ code_challenge_method: undefined }, "invalid_request"],
  [{ response_type: "token" }, "unsupported_response_type"],
  [{ resource: "https://other.example/mcp" }, "invalid_target"],
  [
    { resource: [`${server.url}/mcp`, "http://localhost:1/mcp"] },
    "invalid_target",
  ],
])("case %# goes back to the client as an error", async (changes, error) => {
  expect(await start(changes).allow(browser)).toMatchObject({
    error,
    state: "s t&a=te",
    iss: server.url,
  });
});

test.each([
  [undefined, "facts:read facts:write"],
  ["", "facts:read facts:write"],
  [" facts:read", "facts:read"],
  ["offline_access", "facts:read facts:write"],
  ["openid email profile", "facts:read facts:write"],
  ["facts:write offline_access", "facts:read facts:write"],
  ["facts:read facts:write org:admin", "facts:read facts:write org:admin"],
])(
  "the scope %j becomes %j, whatever was registered",
  async (scope, granted) => {
    const tokens = await start({ scope }).complete(browser);

    expect(tokens.scope).toBe(granted);
    expect(
      (await agent(server.url, tokens.access_token).call("whoami")).scopes,
    ).toEqual(granted.split(" "));
  },
);

test("every spelling of our own resource gives a token that works", async () => {
  const mcp = `${server.url}/mcp`;

  for (const resource of [
    undefined,
    `${server.url}/`,
    `${mcp}?team=1`,
    [mcp, mcp],
    mcp.replace("localhost", "127.0.0.1"),
  ]) {
    const { access_token } = await start({ resource }).complete(browser);
    expect(await agent(server.url, access_token).status()).toBe(200);
  }
});

test("a code is bound to its verifier, redirect, client and resource", async () => {
  const request = start();
  const { code } = await request.allow(browser);
  const other = (await register(server.url)).body.client_id;
  const error = async (fields) =>
    (await request.exchange(code, fields)).body.error;

  expect(await error({ code_verifier: "x".repeat(43) })).toBe("invalid_grant");
  expect(await error({ code_verifier: undefined })).toBe("invalid_request");
  expect(await error({ redirect_uri: "http://127.0.0.1:1/callback" })).toBe(
    "invalid_grant",
  );
  expect(await error({ client_id: other })).toBe("invalid_grant");
  expect(await error({ client_id: "unknown" })).toBe("invalid_client");
  expect(await error({ resource: "https://other.example" })).toBe(
    "invalid_target",
  );
  expect(await error({ grant_type: "password" })).toBe(
    "unsupported_grant_type",
  );

  const { status, headers } = await request.exchange(code);
  expect(status).toBe(200);
  expect(headers.get("cache-control")).toBe("no-store");
});

test("a code works once, and a second use ends the token of the first", async () => {
  const request = start();
  const { code } = await request.allow(browser);

  const results = await times(5, () => request.exchange(code));

  const granted = results.filter(({ status }) => status === 200);
  expect(granted).toHaveLength(1);
  expect(await agent(server.url, granted[0].body.access_token).status()).toBe(
    401,
  );
});

test("an expired code is refused", async () => {
  const request = start();
  const { code } = await request.allow(browser);

  await server.db.query`UPDATE authorization_codes SET expires_at = now()`;

  expect((await request.exchange(code)).body.error).toBe("invalid_grant");
});
