import { expect, test } from "bun:test";
import {
  createLocalJWKSet,
  decodeJwt,
  generateKeyPair,
  jwtVerify,
  SignJWT,
} from "jose";
import { loadSigningKey } from "../../src/identity/credentials/signing-key.ts";
import { agent } from "../support/agent.ts";
import { connect, json } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { until } from "../support/wait.ts";

const server = await fileServer();
const status = (token, url = server.url) => agent(url, token).status();
const logout = (token) =>
  fetch(`${server.url}/auth/logout`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
  });

async function resign(
  token,
  { claims = {}, header = {}, privateKey = undefined },
) {
  const key = await loadSigningKey(undefined, server.variables.DATA_DIR);
  return new SignJWT({ ...decodeJwt(token), ...claims })
    .setProtectedHeader({
      alg: "ES384",
      kid: key.kid,
      typ: "at+jwt",
      ...header,
    })
    .sign(privateKey ?? key.privateKey);
}

test.each(["jwks", "jwks.json"])(
  "a token is ES384 and verifies against /.well-known/%s",
  async (name) => {
    const { access_token, expires_in, client_id } = await connect(server.url);
    const { body, headers } = await json(
      fetch(`${server.url}/.well-known/${name}`),
    );

    const { payload } = await jwtVerify(access_token, createLocalJWKSet(body), {
      algorithms: ["ES384"],
      issuer: server.url,
      audience: `${server.url}/mcp`,
    });

    expect(payload).toMatchObject({
      client_id,
      scope: "facts:read facts:write",
      jti: expect.any(String),
    });
    expect(expires_in).toBe(7 * 24 * 3600);
    expect(headers.get("cache-control")).toContain("max-age=86400");
    expect(body.keys[0]).not.toHaveProperty("d");
  },
);

test("a token is refused if anything about it is wrong", async () => {
  const { access_token: token } = await connect(server.url);
  const { privateKey } = await generateKeyPair("ES384");
  const unsigned = `${Buffer.from('{"alg":"none","typ":"at+jwt"}').toString("base64url")}.${token.split(".")[1]}.`;

  expect(await status(await resign(token, {}))).toBe(200);
  expect(await status(unsigned)).toBe(401);
  for (const change of [
    { privateKey },
    { header: { kid: "other" } },
    { header: { typ: "JWT" } },
    { claims: { exp: 1 } },
    { claims: { exp: undefined } },
    { claims: { iss: "https://other.example" } },
    { claims: { aud: "https://other.example/mcp" } },
    { claims: { sid: crypto.randomUUID() } },
  ]) {
    expect(await status(await resign(token, change))).toBe(401);
  }
});

test("a remembered token still expires", async () => {
  const { access_token } = await connect(server.url);
  const token = await resign(access_token, {
    claims: { exp: Math.ceil(Date.now() / 1000) + 2 },
  });

  expect(await status(token)).toBe(200);
  await until(async () => (await status(token)) === 401);
});

test("logout holds at once, on other servers and after a restart, for that token only", async () => {
  await using other = await server.sibling();
  const ended = (await connect(server.url)).access_token;
  const kept = (await connect(server.url)).access_token;
  expect([await status(ended), await status(ended, other.url)]).toEqual([
    200, 200,
  ]);

  expect((await logout(ended)).status).toBe(204);

  expect(await status(ended)).toBe(401);
  await until(async () => (await status(ended, other.url)) === 401);
  await server.restart();
  expect([await status(ended), await status(kept)]).toEqual([401, 200]);
  expect((await logout(ended)).status).toBe(401);
});

test("logout ends an API key too", async () => {
  const ada = await server.agent();

  await logout(ada.credential);

  expect(await ada.status()).toBe(401);
});
