import { afterAll, describe, expect, test } from "bun:test";
import fc from "fast-check";
import {
  decodeJwt,
  decodeProtectedHeader,
  generateKeyPair,
  SignJWT,
} from "jose";
import { setDisabled } from "../../src/identity/accounts/users.ts";
import { scopesFromClaims } from "../../src/identity/credentials/outside-tokens.ts";
import { SCOPES } from "../../src/identity/scopes.ts";
import { agent } from "../support/agent.ts";
import { allowClient, formBrowser, json } from "../support/oauth.ts";
import { openidProvider } from "../support/openid-provider.ts";
import { fileServer, testServer, uniqueName } from "../support/server.ts";
import { holder, newTeam, person } from "../support/team.ts";
import { times, until } from "../support/wait.ts";

const provider = await openidProvider();
afterAll(provider.stop);
const server = await fileServer({
  ...provider.settings,
  TRUSTED_ISSUER: provider.issuer,
});
const { url } = server;
await provider.start(url);

const status = (token) => agent(url, token).status();
const whoami = (token) => agent(url, token).call("whoami");
const newToken = () => provider.accessToken(provider.person());

async function whileDown(work) {
  provider.state.isDown = true;
  try {
    await work();
  } finally {
    provider.state.isDown = false;
  }
}

describe("signing in through OpenID Connect", () => {
  test("the server starts while the provider is down, and recovers with it", async () => {
    await whileDown(async () => {
      await server.restart();
      expect(
        (await (await formBrowser(url).visit("/")).submit("/auth/oidc/start"))
          .status,
      ).toBe(503);
    });

    expect((await provider.signIn(provider.person())).status).toBe(303);
  });

  test("an account follows the subject, never a name or an email", async () => {
    const claims = {
      preferred_username: "Zoë Q",
      email: "z@acme.test",
      email_verified: true,
    };
    const nameOf = async (sub) => {
      const { browser } = await provider.signIn(sub);
      return (await whoami((await allowClient(url, browser)).access_token))
        .name;
    };
    const sub = provider.person(claims);

    expect(await nameOf(sub)).toBe("zoe-q");
    expect(
      await nameOf(provider.person({ preferred_username: "new" }, sub)),
    ).toBe("zoe-q");
    expect(await nameOf(provider.person(claims))).toBe("zoe-q-2");
  });

  test("only a verified address counts as an affiliation", async () => {
    const sub = provider.person({
      email: "eve@acme.test",
      email_verified: false,
    });
    await provider.signIn(sub);

    expect(
      await server.db
        .query`SELECT email, affiliations FROM identities WHERE subject = ${sub}`,
    ).toEqual([{ email: null, affiliations: [] }]);
  });

  test("a refusal, or a code from another trip, signs nobody in", async () => {
    const [mine, theirs] = await times(2, async () => {
      const browser = formBrowser(url);
      const { location } = await (await browser.visit("/")).submit(
        "/auth/oidc/start",
      );
      return {
        browser,
        back: new URL(await provider.authorize(location, provider.person())),
      };
    });
    mine.back.searchParams.set("code", theirs.back.searchParams.get("code"));

    expect((await mine.browser.visit(mine.back)).status).toBe(401);
    expect(
      (await provider.signIn(provider.person({ cancels: true }))).text,
    ).toContain("cancelled or refused at Acme ID");
  });

  test("a wrong client secret names the setting", async () => {
    await server.restart({ OIDC_CLIENT_SECRET: "wrong" });
    const { text } = await provider.signIn(provider.person());
    await server.restart();

    expect(text).toContain("OIDC_CLIENT_SECRET");
  });

  test("an issuer whose name ends in a slash works both ways", async () => {
    const slashed = await openidProvider("/application/o/memory/");
    using _ = { [Symbol.dispose]: slashed.stop };
    await using other = await testServer(
      { ...slashed.settings, TRUSTED_ISSUER: slashed.issuer },
      server.database,
    );
    await slashed.start(other.url);
    const sub = slashed.person();

    expect((await slashed.signIn(sub)).status).toBe(303);
    expect(
      await agent(other.url, await slashed.accessToken(sub)).status(),
    ).toBe(200);
  });
});

describe("with TRUSTED_ISSUER", () => {
  test("clients are sent to that issuer first", async () => {
    const { body } = await json(
      fetch(`${url}/.well-known/oauth-protected-resource`),
    );

    expect(body.authorization_servers).toEqual([provider.issuer, url]);
  });

  test.each([
    [
      { roles: ["admin"] },
      undefined,
      ["facts:read", "facts:write", "org:admin"],
    ],
    [{ roles: ["admin"] }, "mcp:read", ["facts:read"]],
    [
      { realm_access: { roles: ["user"] } },
      undefined,
      ["facts:read", "facts:write"],
    ],
    [{ realm_access: { roles: ["guest"] } }, undefined, ["facts:read"]],
    [
      { resource_access: { other: { roles: ["admin"] } } },
      undefined,
      ["facts:read", "facts:write"],
    ],
    [{}, "mcp:tools", ["facts:read", "facts:write"]],
  ])(
    "the claims %j with the scope %j give %j",
    async (inToken, scope, scopes) => {
      const token = await provider.accessToken(
        provider.person({ inToken }),
        scope,
      );

      expect((await whoami(token)).scopes).toEqual(scopes);
    },
  );

  test("no claims give more than both the scope and the role allow", () => {
    const scopes = fc.subarray([...SCOPES, "openid", "constructor"]);
    const roles = fc.subarray(["admin", "user", "guest", "other"]);
    fc.assert(
      fc.property(scopes, roles, fc.jsonValue(), (asked, held, junk) => {
        const given = scopesFromClaims(
          {
            scope: asked.join(" "),
            roles: held,
            resource_access: { other: junk },
            realm_access: junk,
          },
          "us",
        );
        const isAdmin = held.includes("admin");
        const mayWrite =
          isAdmin || held.includes("user") || !held.includes("guest");
        const allowed = {
          "facts:read": true,
          "facts:write": mayWrite,
          "org:admin": isAdmin,
          "databases:read": true,
          "databases:write": mayWrite,
        };

        expect(given).toEqual(asked.filter((scope) => allowed[scope] === true));
      }),
    );
  });

  test("another audience, issuer or key is refused", async () => {
    const foreign = await openidProvider();
    using _ = { [Symbol.dispose]: foreign.stop };
    await foreign.start(url);
    const good = await newToken();
    const forged = await new SignJWT(decodeJwt(good))
      .setProtectedHeader(decodeProtectedHeader(good))
      .sign((await generateKeyPair("RS256")).privateKey);

    expect(await status(good)).toBe(200);
    expect(await status(forged)).toBe(401);
    expect(await status(await foreign.accessToken(foreign.person()))).toBe(401);
    expect(
      await status(
        await provider.accessToken(
          provider.person(),
          undefined,
          "https://other.test/mcp",
        ),
      ),
    ).toBe(401);
  });

  test("TRUSTED_AUDIENCE replaces the audience, and the first bearer is no operator", async () => {
    await using other = await testServer({
      TRUSTED_ISSUER: provider.issuer,
      TRUSTED_AUDIENCE: "urn:memory",
      SIGNUP: "invite",
    });
    const statusFor = async (audience) =>
      agent(
        other.url,
        await provider.accessToken(provider.person(), undefined, audience),
      ).status();

    expect([
      await statusFor("urn:memory"),
      await statusFor(`${other.url}/mcp`),
    ]).toEqual([200, 401]);
    expect(
      await other.db.query`SELECT FROM users WHERE is_operator`,
    ).toBeEmpty();
    expect(
      (await formBrowser(other.url).signUp("ada", other.firstAccountLink))
        .status,
    ).toBe(303);
  });

  test("first calls that arrive together make one account, and cannot claim a local name", async () => {
    const local = await server.agent();
    const token = await provider.accessToken(
      provider.person({ inToken: { preferred_username: local.user } }),
    );
    const answers = await times(5, () => whoami(token));

    expect(answers.map(({ name }) => name)).toEqual(
      Array(5).fill(`${local.user}-2`),
    );
  });

  test("a token that does not mention an address leaves memberships alone", async () => {
    const [admin, joiner] = await times(2, async () => {
      const user = uniqueName();
      const sub = provider.person({
        email: `${user}@acme.test`,
        email_verified: true,
      });
      await provider.signIn(sub);
      return { sub, ...(await person(server, { user })) };
    });
    const { orgPath, project } = await newTeam(server, admin);
    await admin.must(`PATCH ${orgPath}`, { email_domains: ["acme.test"] });
    await joiner.must(`POST ${orgPath}/join`);

    expect(
      (
        await holder(url, await provider.accessToken(joiner.sub)).call(
          "fact_list",
          { project },
        )
      ).facts,
    ).toHaveLength(1);
  });

  test("logout ends one token, and disabling the user ends them all", async () => {
    const sub = provider.person();
    const [ended, kept] = await times(2, () => provider.accessToken(sub));
    await fetch(`${url}/auth/logout`, {
      method: "POST",
      headers: { authorization: `Bearer ${ended}` },
    });
    expect([await status(ended), await status(kept)]).toEqual([401, 200]);

    await setDisabled(server.db, { id: (await whoami(kept)).user_id }, true);
    await until(async () => (await status(kept)) === 401);
    expect(await status(await provider.accessToken(sub))).toBe(401);
    expect((await provider.signIn(sub)).text).toContain("disabled");
  });

  test("known keys serve through an outage; without them it is 503, never 401", async () => {
    const [first, second] = await times(2, newToken);
    await status(first);

    await whileDown(async () => {
      expect(await status(second)).toBe(200);
      await server.restart();
      expect(await status(second)).toBe(503);
    });
    expect(await status(second)).toBe(200);
  });

  test("a new key of the issuer is fetched, and the old one still works", async () => {
    const [seen, old] = await times(2, newToken);
    await status(seen);
    await provider.rotate();
    const fresh = await newToken();

    await whileDown(() => until(async () => (await status(fresh)) === 503));
    expect([await status(fresh), await status(old)]).toEqual([200, 200]);
  });
});
