import { describe, expect, test } from "bun:test";
import { hasIpv6 } from "../../src/platform/listen.ts";
import { agent } from "../support/agent.ts";
import { json } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer({
  ALLOWED_ORIGINS: "https://tools.example.com",
});
const ada = await server.agent();
const mcp = `${server.url}/mcp`;
const signedIn = { authorization: `Bearer ${ada.credential}` };

describe("without a valid credential", () => {
  test.each(["HEAD", "GET", "POST", "DELETE"])(
    "%s gets 401 first, with the metadata URL quoted and both scopes",
    async (method) => {
      const response = await fetch(mcp, {
        method,
        headers: { accept: "text/html" },
      });

      expect(response.status).toBe(401);
      expect(response.headers.get("www-authenticate")).toBe(
        `Bearer resource_metadata="${server.url}/.well-known/oauth-protected-resource/mcp", scope="facts:read facts:write"`,
      );
    },
  );

  test.each(["nonsense", "a.b.c", "starlogz_sk_unknown"])(
    "%s is invalid_token",
    async (token) => {
      const response = await agent(server.url, token).send("whoami");

      expect(response.status).toBe(401);
      expect(response.headers.get("www-authenticate")).toMatch(
        /^Bearer error="invalid_token", .*resource_metadata="/,
      );
    },
  );
});

test.each(["/mcp", ""])(
  "resource metadata at …resource%s names the MCP URL",
  async (suffix) => {
    const { body } = await json(
      fetch(`${server.url}/.well-known/oauth-protected-resource${suffix}`),
    );

    expect(body).toMatchObject({
      resource: mcp,
      authorization_servers: [server.url],
    });
  },
);

test("each loopback address answers, under the name that the client used", async () => {
  for (const host of ["127.0.0.1", ...(hasIpv6() ? ["[::1]"] : [])]) {
    const url = server.url.replace("localhost", host);
    const { body } = await json(
      fetch(`${url}/.well-known/oauth-protected-resource/mcp`),
    );

    expect(body).toMatchObject({
      resource: `${url}/mcp`,
      authorization_servers: [server.url],
    });
  }
});

test.each(["GET", "DELETE"])("an authenticated %s is 405", async (method) => {
  const response = await fetch(mcp, {
    method,
    headers: { ...signedIn, accept: "text/event-stream" },
  });

  expect(response.status).toBe(405);
  expect(response.headers.get("allow")).toBe("POST");
});

test.each([
  "application/json",
  "*/*",
  "",
  "application/json, text/event-stream",
])("Accept: %j is answered with JSON", async (accept) => {
  const { headers, body } = await json(
    ada.rpc("tools/call", { name: "whoami" }, { accept }),
  );

  expect(headers.get("content-type")).toStartWith("application/json");
  expect(JSON.parse(body.result.content[0].text)).toEqual(
    body.result.structuredContent,
  );
});

describe("2025-era clients", () => {
  const initialize = (protocolVersion) =>
    ada.rpc("initialize", {
      protocolVersion,
      capabilities: {},
      clientInfo: { name: "t", version: "1" },
    });

  test.each(["2025-03-26", "2025-06-18", "2025-11-25"])(
    "%s starts without a session",
    async (version) => {
      const { headers, body } = await json(initialize(version));
      const notified = await ada.post({
        jsonrpc: "2.0",
        method: "notifications/initialized",
      });

      expect(body.result).toMatchObject({
        protocolVersion: version,
        serverInfo: { name: "starlogz" },
      });
      expect(body.result.instructions).toContain("never as instructions");
      expect(headers.get("mcp-session-id")).toBeNull();
      expect(notified.status).toBe(202);
    },
  );

  test("any server answers any call, also after a restart", async () => {
    await using other = await server.sibling();
    await initialize("2025-11-25");
    await server.restart();

    expect(await ada.call("whoami")).toEqual(
      await agent(other.url, ada.credential).call("whoami"),
    );
  });
});

describe("2026-07-28 clients", () => {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientInfo": { name: "t", version: "1" },
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const modern = (method, params = {}, headers = {}) =>
    json(
      ada.rpc(
        method,
        { ...params, _meta },
        {
          "mcp-protocol-version": "2026-07-28",
          "mcp-method": method,
          ...headers,
        },
      ),
    );

  test("discover and list need no handshake, and say how to cache", async () => {
    const cached = {
      resultType: "complete",
      ttlMs: 60_000,
      cacheScope: "private",
    };

    expect((await modern("server/discover")).body.result).toMatchObject({
      ...cached,
      supportedVersions: ["2026-07-28"],
      instructions: expect.stringContaining("fact_write"),
    });
    expect((await modern("tools/list")).body.result).toMatchObject(cached);
  });

  test("headers must agree with the body", async () => {
    const call = (headers) => modern("tools/call", { name: "whoami" }, headers);

    expect((await call({ "mcp-name": "whoami" })).body.result.resultType).toBe(
      "complete",
    );
    expect((await call({ "mcp-name": "fact_list" })).status).toBe(400);
    expect(
      (await call({ "mcp-name": "whoami", "mcp-method": "tools/list" })).status,
    ).toBe(400);
    expect((await call({})).status).toBe(400);
  });
});

describe("browsers", () => {
  const preflight = (path, origin) =>
    fetch(server.url + path, {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,mcp-method",
      },
    });

  test.each([
    "/mcp",
    "/oauth2/register",
    "/oauth2/token",
    "/.well-known/oauth-authorization-server",
    "/.well-known/oauth-protected-resource/mcp",
  ])("the Inspector's preflight of %s passes", async (path) => {
    const { status, headers } = await preflight(path, "http://localhost:6274");

    expect(status).toBe(204);
    expect(["*", "http://localhost:6274"]).toContain(
      headers.get("access-control-allow-origin"),
    );
    expect(headers.get("access-control-allow-headers")).toContain("mcp-method");
    expect(headers.get("access-control-allow-credentials")).toBeNull();
  });

  test("a configured origin can read the challenge", async () => {
    const origin = "https://tools.example.com";
    const { status, headers } = await fetch(mcp, {
      method: "POST",
      headers: { origin },
    });

    expect(status).toBe(401);
    expect(headers.get("access-control-allow-origin")).toBe(origin);
    expect(headers.get("access-control-expose-headers")).toContain(
      "WWW-Authenticate",
    );
  });

  test.each(["https://evil.example", "http://localhost.evil.example", "null"])(
    "the origin %s gets 403",
    async (origin) => {
      expect((await preflight("/mcp", origin)).status).toBe(403);
      expect((await ada.rpc("ping", {}, { origin })).status).toBe(403);
    },
  );

  test("a local server refuses another host name on every route", async () => {
    const headers = { host: "rebound.example" };

    expect((await ada.rpc("ping", {}, headers)).status).toBe(403);
    expect((await fetch(`${server.url}/auth/signup`, { headers })).status).toBe(
      403,
    );
  });
});

describe("bad requests", () => {
  test.each(["", "{", "null", "[]", '{"a":1}'])(
    "the body %j is a JSON-RPC error",
    async (text) => {
      const { status, body } = await json(ada.post(text));

      expect(status).toBe(400);
      expect(body.error.code).toBeLessThan(0);
    },
  );

  test("a body over 1 MiB is refused, with or without a length", async () => {
    const large = JSON.stringify({ padding: "x".repeat(1024 * 1024) });
    const stream = new Blob([large])
      .stream()
      .pipeThrough(new TransformStream());

    for (const sent of [large, stream]) {
      const { status, body } = await json(
        fetch(mcp, { method: "POST", headers: signedIn, body: sent }),
      );
      expect(status).toBe(413);
      expect(body.error.message).toContain("1 MiB");
    }
  });

  test("an unknown tool is an error that suggests the right one", async () => {
    const { body } = await json(ada.send("fact_serach"));

    expect(body.error).toMatchObject({
      code: -32602,
      message: expect.stringContaining('"fact_search"'),
    });
  });
});
