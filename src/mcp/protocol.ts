import {
  type AuthInfo,
  createMcpHandler,
  isLegacyRequest,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { currentRights } from "../identity/current-rights.ts";
import type { Context } from "../identity/operation.ts";
import { type Exchange, HTTP_STATUS } from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { VERSION } from "../platform/version.ts";
import type { Endpoint } from "./endpoint.ts";
import { getPrompt, promptsFor } from "./prompts.ts";
import {
  listResources,
  RESOURCE_TEMPLATES,
  readResource,
} from "./resources.ts";
import type { Tools } from "./tools.ts";

/** One authenticated POST. */
export interface Call {
  request: Request;
  body: unknown;
  context: Context;
  exchange: Exchange;
}

export type Protocol = (call: Call) => Promise<Response>;

export const SERVER_INFO = { name: "starlogz", version: VERSION };

/** The list depends on the credential, so no shared cache may keep it. */
const LIST_CACHE = { ttlMs: 60_000, cacheScope: "private" } as const;

const CACHE_HINTS = {
  "server/discover": LIST_CACHE,
  "tools/list": LIST_CACHE,
  "prompts/list": LIST_CACHE,
  "resources/templates/list": LIST_CACHE,
};

/** Serves both protocol eras with the SDK. Nothing is kept between requests. */
export function createProtocol(
  { instructions, servesFacts }: Endpoint,
  tools: Tools,
  log: Logger,
): Protocol {
  function serverFor({ context, exchange }: Call): Server {
    const server = new Server(SERVER_INFO, {
      instructions,
      capabilities: {
        tools: {},
        ...(servesFacts && { prompts: {}, resources: {} }),
      },
      cacheHints: CACHE_HINTS,
    });
    server.setRequestHandler("tools/list", async () => ({
      tools: tools.listFor(await currentRights(context).catch(asProtocolError)),
    }));
    server.setRequestHandler("tools/call", ({ params }) =>
      tools.call(context, params.name, params.arguments, exchange),
    );
    if (!servesFacts) return server;

    server.setRequestHandler("prompts/list", async () => ({
      prompts: promptsFor(await currentRights(context).catch(asProtocolError)),
    }));
    server.setRequestHandler("prompts/get", ({ params }) =>
      getPrompt(context, params.name, params.arguments).catch(asProtocolError),
    );
    server.setRequestHandler("resources/templates/list", () => ({
      resourceTemplates: RESOURCE_TEMPLATES,
    }));
    server.setRequestHandler("resources/list", ({ params }) =>
      listResources(context, params?.cursor).catch(asProtocolError),
    );
    server.setRequestHandler("resources/read", ({ params }) =>
      readResource(context, params.uri).catch(asProtocolError),
    );
    return server;
  }

  /** The SDK would send any error's own message to the caller. */
  function asProtocolError(thrown: unknown): never {
    if (thrown instanceof ProtocolError) throw thrown;

    const { code, message } = publicError(thrown, log);
    const isOurs = HTTP_STATUS[code] >= 500;
    throw new ProtocolError(
      isOurs
        ? ProtocolErrorCode.InternalError
        : ProtocolErrorCode.InvalidParams,
      message,
    );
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
