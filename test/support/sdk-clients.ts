import * as current from "@modelcontextprotocol/client";
import { StdioClientTransport as CurrentStdioTransport } from "@modelcontextprotocol/client/stdio";
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const info = { name: "test", version: "1.0.0" };

/** The official clients, one for each protocol era. */
export const SDK_CLIENTS = [
  {
    name: "@modelcontextprotocol/sdk 1.x",
    protocol: "2025-11-25",
    client: () => new Client(info),
    Transport: StreamableHTTPClientTransport,
    StdioTransport: StdioClientTransport,
    UnauthorizedError,
    finishAuth: (transport, answer) => transport.finishAuth(answer.get("code")),
  },
  {
    name: "@modelcontextprotocol/client 2.x",
    protocol: "2026-07-28",
    client: () =>
      new current.Client(info, { versionNegotiation: { mode: "auto" } }),
    Transport: current.StreamableHTTPClientTransport,
    StdioTransport: CurrentStdioTransport,
    UnauthorizedError: current.UnauthorizedError,
    finishAuth: (transport, answer) => transport.finishAuth(answer),
  },
];

export function connectWith(sdk, url, options, endpoint = "/mcp") {
  return connectOver(
    sdk,
    new sdk.Transport(new URL(`${url}${endpoint}`), options),
  );
}

export async function connectOver(sdk, transport) {
  const client = sdk.client();
  await client.connect(transport);

  return {
    client,
    transport,
    async call(name, args = {}) {
      const result = await client.callTool({ name, arguments: args });
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
    [Symbol.asyncDispose]: () => client.close(),
  };
}

/** What an application gives the SDK: storage, and a way to open a browser. */
export function memoryAuthProvider(redirectUrl) {
  const saved = {};
  const keep = (name) => (value) => {
    saved[name] = value;
  };
  return {
    saved,
    redirectUrl,
    clientMetadata: {
      client_name: "SDK client",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: "none",
    },
    clientInformation: () => saved.client,
    saveClientInformation: keep("client"),
    tokens: () => saved.tokens,
    saveTokens: keep("tokens"),
    codeVerifier: () => saved.verifier,
    saveCodeVerifier: keep("verifier"),
    discoveryState: () => saved.discovery,
    saveDiscoveryState: keep("discovery"),
    redirectToAuthorization: keep("authorizationUrl"),
  };
}
