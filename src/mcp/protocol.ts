import {
  type AuthInfo,
  createMcpHandler,
  isLegacyRequest,
  Server,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { currentRights } from "../identity/current-rights.ts";
import type { Context } from "../identity/operation.ts";
import type { Exchange } from "../platform/http.ts";
import { VERSION } from "../platform/version.ts";
import { INSTRUCTIONS } from "./instructions.ts";
import type { Tools } from "./tools.ts";

/** One authenticated POST. */
export interface Call {
  request: Request;
  body: unknown;
  context: Context;
  exchange: Exchange;
}

export type Protocol = (call: Call) => Promise<Response>;

/** The list depends on the credential, so no shared cache may keep it. */
const LIST_CACHE = { ttlMs: 60_000, cacheScope: "private" } as const;

/** Serves both protocol eras with the SDK. Nothing is kept between requests. */
export function createProtocol(tools: Tools): Protocol {
  function serverFor({ context, exchange }: Call): Server {
    const server = new Server(
      { name: "starlogz", version: VERSION },
      {
        instructions: INSTRUCTIONS,
        capabilities: { tools: {} },
        cacheHints: { "tools/list": LIST_CACHE, "server/discover": LIST_CACHE },
      },
    );
    server.setRequestHandler("tools/list", async () => ({
      tools: tools.listFor(await currentRights(context)),
    }));
    server.setRequestHandler("tools/call", ({ params }) =>
      tools.call(context, params.name, params.arguments, exchange),
    );
    return server;
  }

  const modern = createMcpHandler(
    ({ authInfo }) => serverFor(authInfo?.extra?.call as Call),
    { legacy: "reject" },
  );

  /** The SDK's own fallback answers with an event stream, which scripts cannot read. */
  async function serveLegacy(call: Call): Promise<Response> {
    const transport = new WebStandardStreamableHTTPServerTransport({
      enableJsonResponse: true,
    });
    const server = serverFor(call);
    await server.connect(transport);
    try {
      return await transport.handleRequest(acceptingBoth(call.request), {
        parsedBody: call.body,
      });
    } finally {
      await server.close();
    }
  }

  return async (call) => {
    const { request, body: parsedBody } = call;
    if (await isLegacyRequest(request, parsedBody)) return serveLegacy(call);

    const authInfo: AuthInfo = {
      token: "",
      clientId: "",
      scopes: [],
      extra: { call },
    };
    return modern.fetch(request, { parsedBody, authInfo });
  };
}

/** The SDK insists on both types in `Accept`, though the answer is always JSON. */
function acceptingBoth(request: Request): Request {
  const both = "application/json, text/event-stream";
  if (request.headers.get("accept") === both) return request;

  const headers = new Headers(request.headers);
  headers.set("accept", both);
  return new Request(request.url, { method: "POST", headers });
}
