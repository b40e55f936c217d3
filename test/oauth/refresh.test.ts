import { expect, test } from "bun:test";
import fc from "fast-check";
import { decodeJwt } from "jose";
import * as openid from "openid-client";
import { agent } from "../support/agent.ts";
import {
  allowClient,
  CALLBACK,
  postForm,
  REFRESHING,
  refresh,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const { url } = server;
const browser = await signedInBrowser(url);
const status = ({ access_token }) => agent(url, access_token).status();
const renew = async (client, fields) => ({
  client_id: client.client_id,
  ...(await refresh(url, client, fields)).body,
});
const pass = (seconds) => server.db.query`
  UPDATE refresh_tokens SET rotated_at = rotated_at - make_interval(secs => ${seconds})`;

test("access tokens last an hour, and refreshing early leaves the old one valid", async () => {
  const first = await allowClient(url, browser);
  const second = await renew(first);
  const { exp, iat } = decodeJwt(second.access_token);

  expect([first.expires_in, second.expires_in, exp - iat]).toEqual([
    3600, 3600, 3600,
  ]);
  expect(second.refresh_token).not.toBe(first.refresh_token);
  expect([await status(first), await status(second)]).toEqual([200, 200]);
});

test("processes that share a token all get its successor, at once and a minute later", async () => {
  const shared = await allowClient(url, browser);
  const answers = await times(5, () => renew(shared));
  await pass(60);
  answers.push(...(await times(5, () => renew(shared))));

  expect(new Set(answers.map((one) => one.refresh_token)).size).toBe(1);
  expect(await Promise.all(answers.map(status))).toEqual(Array(10).fill(200));
});

test("reuse after the grace period ends that family and no other", async () => {
  const [stolen, other] = await times(2, () => allowClient(url, browser));
  const current = await renew(stolen);
  await pass(301);

  expect((await renew(stolen)).error).toBe("invalid_grant");
  expect((await renew(current)).error).toBe("invalid_grant");
  expect([await status(current), await status(await renew(other))]).toEqual([
    401, 200,
  ]);
});

test("in any order of uses, a recent token leads to the newest and an old one ends the chain", async () => {
  const step = fc.record({ back: fc.nat(2), wait: fc.constantFrom(0, 0, 200) });
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { minLength: 4, maxLength: 10 }),
      async (steps) => {
        const chain = [await allowClient(url, browser)];
        let now = 0;
        for (const { back, wait } of steps) {
          await pass(wait);
          now += wait;
          const used = chain.at(-1 - back) ?? chain[0];
          const answer = await renew(used);

          if (used === chain.at(-1)) {
            expect(answer.refresh_token).toBeString();
            expect(chain.map((one) => one.refresh_token)).not.toContain(
              answer.refresh_token,
            );
            used.replacedAt = now;
            chain.push(answer);
          } else if (now - used.replacedAt < 300) {
            expect(answer.refresh_token).toBe(chain.at(-1).refresh_token);
          } else {
            expect((await renew(chain.at(-1))).error).toBe("invalid_grant");
            return;
          }
        }
      },
    ),
    { numRuns: 20 },
  );
});

test("an unknown, expired or other client's token is invalid_grant", async () => {
  const [mine, theirs] = await times(2, () => allowClient(url, browser));

  expect((await renew(mine, { refresh_token: "dead" })).error).toBe(
    "invalid_grant",
  );
  expect((await renew(mine, { client_id: theirs.client_id })).error).toBe(
    "invalid_grant",
  );
  expect(await status(await renew(mine))).toBe(200);
  await server.db.query`UPDATE refresh_tokens SET expires_at = now()`;
  expect((await renew(theirs)).error).toBe("invalid_grant");
});

test("a refresh can narrow one access token, and never widens", async () => {
  const narrow = await renew(await allowClient(url, browser), {
    scope: "facts:read org:admin",
  });

  expect((await agent(url, narrow.access_token).call("whoami")).scopes).toEqual(
    ["facts:read"],
  );
  expect((await renew(narrow)).scope).toBe("facts:read facts:write");
});

test("a refresh that fails on our side signs nobody out, however late the retry", async () => {
  const client = await allowClient(url, browser);
  const outage = await server.database.whileDown(async () => [
    (await refresh(url, client)).status,
    await status(client),
  ]);
  expect(outage).toEqual([503, 503]);

  await server.db.query`UPDATE signing_keys SET retired_at = now()`;
  expect((await renew(client)).error).toBe("server_error");
  await server.db.query`UPDATE signing_keys SET retired_at = NULL`;
  await pass(3600);

  expect(await status(await renew(client))).toBe(200);
});

test.each(["access_token", "refresh_token"])(
  "revoking the %s ends both, but only for its own client",
  async (kind) => {
    const [mine, theirs] = await times(2, () => allowClient(url, browser));
    const revoke = async ({ client_id }, token) =>
      (await postForm(`${url}/oauth2/revoke`, { client_id, token })).status;

    expect([
      await revoke(theirs, mine[kind]),
      await revoke(mine, "unknown"),
      await status(mine),
    ]).toEqual([200, 200, 200]);
    expect([await revoke(mine, mine[kind]), await status(mine)]).toEqual([
      200, 401,
    ]);
    expect((await renew(mine)).error).toBe("invalid_grant");
  },
);

test.each([
  ["none", "oauth2"],
  ["client_secret_post", "oidc"],
])(
  "openid-client completes the whole life of a %s client, from %s discovery",
  async (method, algorithm) => {
    const metadata = {
      ...REFRESHING,
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: method,
    };
    const config = await openid.dynamicClientRegistration(
      new URL(url),
      metadata,
      undefined,
      {
        algorithm,
        execute: [openid.allowInsecureRequests],
      },
    );
    const checks = {
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
      expectedState: openid.randomState(),
    };
    const consent = await browser.visit(
      openid.buildAuthorizationUrl(config, {
        redirect_uri: CALLBACK,
        state: checks.expectedState,
        code_challenge: await openid.calculatePKCECodeChallenge(
          checks.pkceCodeVerifier,
        ),
        code_challenge_method: "S256",
      }),
    );
    const { location } = await consent.submit("/oauth2/consent", {
      decision: "allow",
    });

    const first = await openid.authorizationCodeGrant(
      config,
      new URL(location),
      checks,
    );
    const second = await openid.refreshTokenGrant(config, first.refresh_token);
    expect(await status(second)).toBe(200);

    await openid.tokenRevocation(config, second.refresh_token);
    expect(await status(second)).toBe(401);
    await expect(
      openid.refreshTokenGrant(config, second.refresh_token),
    ).rejects.toMatchObject({ error: "invalid_grant" });
  },
);

test("REFRESH_GRACE_SECONDS sets the grace period", async () => {
  await server.restart({ REFRESH_GRACE_SECONDS: "0" });
  const client = await allowClient(url, browser);

  expect((await refresh(url, client)).status).toBe(200);
  expect((await renew(client)).error).toBe("invalid_grant");
  await server.restart();
});
