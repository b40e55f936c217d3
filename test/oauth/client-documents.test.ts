import { afterAll, describe, expect, test } from "bun:test";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { httpsHost } from "../support/https-host.ts";
import {
  CALLBACK,
  flow,
  json,
  REFRESHING,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";

const host = httpsHost();
afterAll(host.stop);
const server = await fileServer({}, host.network);
const browser = await signedInBrowser(server.url);

function publish(fields = {}, headers = {}) {
  const page = host.publish(() =>
    Response.json(
      {
        client_id: page.url,
        client_name: "Documented",
        redirect_uris: [CALLBACK],
        ...REFRESHING,
        ...fields,
      },
      { headers },
    ),
  );
  return page;
}

async function connectAs({ url }, changes = {}) {
  return {
    client_id: url,
    ...(await flow(server.url, url, changes).complete(browser)),
  };
}

const age = ({ url }, by = "1 hour") => server.db.query`
  UPDATE oauth_clients SET fresh_until = now() - interval '1 second', fetched_at = now() - ${by}::text::interval
  WHERE id = ${url}`;

test("discovery has what Claude and Codex look for before they use a document", async () => {
  const { body } = await json(
    fetch(`${server.url}/.well-known/oauth-authorization-server`),
  );

  expect(body.client_id_metadata_document_supported).toBe(true);
  expect(body.token_endpoint_auth_methods_supported).toContainValues([
    "none",
    "private_key_jwt",
  ]);
});

test("Claude Code's document allows any loopback port and nothing else, and is fetched once", async () => {
  const page = publish({
    redirect_uris: ["http://localhost/callback", "http://127.0.0.1/callback"],
  });
  const visit = (redirect_uri) =>
    browser.visit(flow(server.url, page.url, { redirect_uri }).path);

  expect(
    await connectAs(page, { redirect_uri: "http://localhost:61234/callback" }),
  ).toHaveProperty("refresh_token");
  expect((await visit(CALLBACK)).text).toContain("published by client.test");
  expect((await visit("http://localhost:61234/other")).status).toBe(400);
  expect(page.hits).toBe(1);
});

test("unknown grants in a document are dropped and the client is kept", async () => {
  const unknown = ["jwt-bearer", "device_code"].map(
    (name) => `urn:ietf:params:oauth:grant-type:${name}`,
  );
  const page = publish({
    grant_types: [...REFRESHING.grant_types, ...unknown],
  });

  expect((await refresh(server.url, await connectAs(page))).status).toBe(200);
});

test.each([
  [{ client_id: "https://client.test/other" }, "not its own URL"],
  [
    { token_endpoint_auth_method: "client_secret_post" },
    "cannot use a client secret",
  ],
  [{ redirect_uris: ["javascript:alert(1)"] }, "forbidden scheme"],
])("a document with %j is refused on a page", async (fields, reason) => {
  expect(
    await browser.visit(flow(server.url, publish(fields).url).path),
  ).toMatchObject({
    status: 400,
    text: expect.stringContaining(reason),
  });
});

test("an id that is not a plain https URL is never fetched", async () => {
  const page = publish();
  for (const id of [
    `${page.url}#x`,
    page.url.replace("//", "//user@"),
    page.url.replace(/\/(?=[^/]+$)/, "/a/../"),
  ]) {
    expect((await browser.visit(flow(server.url, id).path)).status).toBe(400);
  }
  expect(page.hits).toBe(0);
});

test.each([
  ["no-store", 5],
  ["max-age=1800", 30],
  ["max-age=31536000", 24 * 60],
])("a document with %s is kept for %d minutes", async (header, minutes) => {
  const page = publish({}, { "cache-control": header });
  await connectAs(page);
  const [{ from, to }] = await server.db.query`
    SELECT fetched_at AS from, fresh_until AS to FROM oauth_clients WHERE id = ${page.url}`;

  expect(Math.round((to - from) / 60_000)).toBe(minutes);
});

test.each([403, 200])(
  "while its host answers a page with HTTP %d, the last good copy serves for a week",
  async (status) => {
    const page = publish();
    const client = await connectAs(page);
    page.respond = () => new Response("<h1>Just a moment</h1>", { status });

    await age(page, "6 days");
    expect((await refresh(server.url, client)).status).toBe(200);
    expect(page.hits).toBe(2);

    await age(page, "8 days");
    expect(await refresh(server.url, client)).toMatchObject({
      status: 503,
      body: { error: "temporarily_unavailable" },
    });
  },
);

test("a withdrawn document ends the client", async () => {
  const page = publish();
  const client = await connectAs(page);
  page.respond = () => new Response(null, { status: 404 });
  await age(page);

  expect((await refresh(server.url, client)).body.error).toBe("invalid_client");
});

describe("private_key_jwt", async () => {
  const { privateKey, publicKey } = await generateKeyPair("ES256");
  const jwks = { keys: [{ ...(await exportJWK(publicKey)), kid: "1" }] };
  const method = { token_endpoint_auth_method: "private_key_jwt" };
  const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

  async function assertion(id, claims = {}, key = privateKey) {
    const usual = {
      iss: id,
      sub: id,
      aud: `${server.url}/oauth2/token`,
      exp: inSeconds(300),
      jti: crypto.randomUUID(),
    };
    return {
      client_id: undefined,
      client_assertion_type:
        "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: await new SignJWT({ ...usual, ...claims })
        .setProtectedHeader({ alg: "ES256", kid: "1" })
        .sign(key),
    };
  }

  async function exchange(id, fields) {
    const request = flow(server.url, id);
    return (await request.exchange((await request.allow(browser)).code, fields))
      .status;
  }

  test("ChatGPT's document may sign an assertion or, as its list says, send none", async () => {
    const { url } = publish({
      ...method,
      token_endpoint_auth_methods_supported: ["none", "private_key_jwt"],
      jwks_uri: host.publish(() => Response.json(jwks)).url,
    });

    expect(await exchange(url, await assertion(url))).toBe(200);
    expect(await exchange(url, {})).toBe(200);
  });

  test("an assertion is needed, works once, and must be right in every claim", async () => {
    const id = (await register(server.url, { ...method, jwks })).body.client_id;
    const good = await assertion(id);
    expect(await exchange(id, good)).toBe(200);

    for (const fields of [
      {},
      good,
      await assertion(id, {}, (await generateKeyPair("ES256")).privateKey),
      await assertion(id, { aud: "https://other.example" }),
      await assertion(id, { iss: "other" }),
      await assertion(id, { exp: inSeconds(-60) }),
      await assertion(id, { exp: inSeconds(86_400) }),
      await assertion(id, { jti: undefined }),
    ]) {
      expect(await exchange(id, fields)).toBe(401);
    }
  });

  test("an outage of the client's keys is not invalid_client", async () => {
    const { url } = publish({
      ...method,
      jwks_uri: host.publish(() => new Response(null, { status: 502 })).url,
    });

    expect(await exchange(url, await assertion(url))).toBe(503);
  });
});
