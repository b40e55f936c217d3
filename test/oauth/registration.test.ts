import { expect, test } from "bun:test";
import fc from "fast-check";
import { matchesRedirectUri } from "../../src/oauth/redirect-uri.ts";
import { flow, json, register, signedInBrowser } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer();
const browser = await signedInBrowser(server.url);

test("discovery is the same under both names, and points at this server", async () => {
  const read = async (name) =>
    (await json(fetch(`${server.url}/.well-known/${name}`))).body;

  const metadata = await read("oauth-authorization-server");

  expect(await read("openid-configuration")).toEqual(metadata);
  expect(metadata).toMatchObject({
    issuer: server.url,
    registration_endpoint: `${server.url}/oauth2/register`,
    code_challenge_methods_supported: ["S256"],
    token_endpoint_auth_methods_supported: expect.arrayContaining(["none"]),
  });
});

test.each([
  [
    "VS Code",
    [
      "https://vscode.dev/redirect",
      "http://127.0.0.1/",
      "http://127.0.0.1:33418/",
    ],
    "http://127.0.0.1:50123/",
  ],
  [
    "Cursor",
    [
      "cursor://anysphere.cursor-mcp/oauth/callback",
      "https://www.cursor.com/cb",
      "http://localhost:8787/callback",
    ],
    "cursor://anysphere.cursor-mcp/oauth/callback",
  ],
  [
    "Claude Code",
    ["http://localhost/callback", "http://127.0.0.1/callback"],
    "http://localhost:61234/callback",
  ],
  [
    "a client with a query",
    ["https://app.example/cb?tenant=1"],
    "https://app.example/cb?tenant=1",
  ],
])("the redirects of %s work", async (_, redirect_uris, redirect_uri) => {
  const { status, body } = await register(server.url, {
    redirect_uris,
    application_type: "native",
  });

  const tokens = await flow(server.url, body.client_id, {
    redirect_uri,
  }).complete(browser);

  expect(status).toBe(201);
  expect(tokens.token_type).toBe("Bearer");
});

test.each([
  "javascript:alert(1)",
  "JavaScript:alert(1)",
  " javascript:alert(1)",
  "data:text/html,x",
  "file:///etc/passwd",
  "https://app.example/cb#fragment",
  "https://*.example/cb",
  "https://trusted.example@app.example/cb",
  "http://app.example/cb",
  "https://app.example/\r\nx: y",
  "/relative",
])("the redirect %j cannot be registered", async (uri) => {
  const { status, body } = await register(server.url, { redirect_uris: [uri] });

  expect({ status, error: body.error }).toEqual({
    status: 400,
    error: "invalid_redirect_uri",
  });
});

test("a redirect matches only if nothing but a loopback port differs", () => {
  const uri = fc.record({
    host: fc.constantFrom(
      "localhost",
      "127.0.0.1",
      "[::1]",
      "localhost.example",
      "app.example",
    ),
    port: fc.constantFrom("", ":1", ":8080"),
    rest: fc.constantFrom("/", "/cb", "/cb/", "/cb?x=1", "@app.example/cb"),
  });
  const text = ({ host, port, rest }) => `http://${host}${port}${rest}`;

  fc.assert(
    fc.property(uri, uri, (a, b) => {
      const portMayVary = !a.host.endsWith("example") && a.rest.startsWith("/");
      const same =
        a.host === b.host &&
        a.rest === b.rest &&
        (portMayVary || a.port === b.port);
      const isMatch = matchesRedirectUri(text(a), text(b));
      expect(isMatch).toBe(same && URL.canParse(text(b)));
    }),
    { numRuns: 2_000 },
  );
});

test("unknown fields and grants, and an empty scope, are dropped and the client is kept", async () => {
  const { status, body } = await register(server.url, {
    scope: "",
    software_id: "gemini-cli",
    logo_uri: null,
    grant_types: [
      "authorization_code",
      "urn:ietf:params:oauth:grant-type:device_code",
      "urn:ietf:params:oauth:grant-type:jwt-bearer",
    ],
  });

  expect(status).toBe(201);
  expect(body.grant_types).toEqual(["authorization_code"]);
  expect(body).not.toHaveProperty("client_secret");
});

test.each([
  [{ redirect_uris: [] }, "invalid_redirect_uri"],
  [{ redirect_uris: undefined }, "invalid_redirect_uri"],
  [{ grant_types: ["client_credentials"] }, "invalid_client_metadata"],
  [
    { token_endpoint_auth_method: "tls_client_auth" },
    "invalid_client_metadata",
  ],
  [
    { token_endpoint_auth_method: "private_key_jwt" },
    "invalid_client_metadata",
  ],
])("the metadata %j is %s", async (metadata, error) => {
  expect(await register(server.url, metadata)).toMatchObject({
    status: 400,
    body: { error },
  });
});

test.each(["client_secret_post", "client_secret_basic"])(
  "a %s client must show its secret",
  async (method) => {
    const { client_id, client_secret } = (
      await register(server.url, { token_endpoint_auth_method: method })
    ).body;
    const request = flow(server.url, client_id);
    const { code } = await request.allow(browser);
    const exchange = (secret) =>
      method === "client_secret_post"
        ? request.exchange(code, { client_secret: secret })
        : request.exchange(
            code,
            { client_id: undefined },
            { authorization: `Basic ${btoa(`${client_id}:${secret}`)}` },
          );

    expect(await request.exchange(code)).toMatchObject({
      status: 401,
      body: { error: "invalid_client" },
    });
    expect((await exchange("wrong")).status).toBe(401);
    expect((await exchange(client_secret)).status).toBe(200);
  },
);
