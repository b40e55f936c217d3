import { type AnyElysia, Elysia } from "elysia";
import type { Caller } from "../identity/caller.ts";
import type { CallerOf } from "../identity/credentials/authenticator.ts";
import {
  type ContextFor,
  missingScopes,
  type Operation,
} from "../identity/operation.ts";
import { readScopeFor, type Scope } from "../identity/scopes.ts";
import { allowOrigin, preflight } from "../platform/cors.ts";
import { AppError } from "../platform/errors.ts";
import { type ExchangeOf, errorInit, parseJson } from "../platform/http.ts";
import { isLoopback } from "../platform/listen.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { readJsonText } from "../platform/request-body.ts";
import type { Site } from "../platform/site.ts";
import type { Telemetry } from "../platform/telemetry/telemetry.ts";
import type { Endpoint } from "./endpoint.ts";
import { plainCallsTo } from "./plain-call.ts";
import { findPrompt } from "./prompts.ts";
import { createProtocol } from "./protocol.ts";
import { challenge, rpcError } from "./refusals.ts";
import { createTools, type Tools } from "./tools.ts";

const PARSE_ERROR = -32_700;

type Message = {
  method?: unknown;
  params?: { name?: unknown; _meta?: unknown };
} | null;

export interface McpOptions {
  endpoint: Endpoint;
  operations: readonly Operation[];
  contextFor: ContextFor;
  callerOf: CallerOf;
  site: Site;
  /** Browser origins that may call, besides loopback ones and our own. */
  allowedOrigins: readonly string[];
  exchangeOf: ExchangeOf;
  log: Logger;
  telemetry: Telemetry | undefined;
}

export function mcpRoutes(options: McpOptions): AnyElysia {
  const { endpoint, site, log } = options;
  const tools = createTools(options.operations, log);
  const protocol = createProtocol(endpoint, tools, log);
  const answerPlainCall = plainCallsTo(tools);

  async function serve(request: Request): Promise<Response> {
    const caller = await options.callerOf(request);
    if (!caller) {
      return challenge(site.urlAsSeenBy(request), endpoint, {
        description: "Sign in, or send an API key as a Bearer token.",
      });
    }

    assertAudience(caller, endpoint);

    const exchange = options.exchangeOf(request);
    exchange.logged.user = caller.userId;
    if (request.method !== "POST") {
      return rpcError(
        "This server has no sessions or event stream. Use POST.",
        {
          status: 405,
          headers: { allow: "POST" },
        },
      );
    }

    const body = parseJson(await readJsonText(request));
    if (body === undefined) {
      return rpcError("The body is not JSON.", { status: 400 }, PARSE_ERROR);
    }

    const needed = scopesNeeded(body, tools, endpoint);
    const [missing] = missingScopes(caller, needed);
    if (missing) {
      return challenge(site.urlAsSeenBy(request), endpoint, {
        error: "insufficient_scope",
        description: `This call needs the scope ${missing}.`,
        scopes: [...caller.scopes, ...needed],
      });
    }

    const context = options.contextFor(caller, request);
    const call = { request, body, context, exchange };
    const answer = (): Promise<Response> =>
      answerPlainCall(call) ?? protocol(call);
    return (
      options.telemetry?.continuing((body as Message)?.params?._meta, answer) ??
      answer()
    );
  }

  function refuse(request: Request, thrown: unknown): Response {
    const error = publicError(thrown, log);
    if (error.code !== "unauthorized") {
      return rpcError(error.message, errorInit(error));
    }
    return challenge(site.urlAsSeenBy(request), endpoint, {
      error: "invalid_token",
      description: error.message,
    });
  }

  const isAllowed = (origin: string): boolean =>
    site.isOwnOrigin(origin) ||
    options.allowedOrigins.includes(origin) ||
    isLoopback(URL.parse(origin)?.hostname ?? "");

  async function handle(request: Request): Promise<Response> {
    const origin = request.headers.get("origin");
    if (origin && !isAllowed(origin)) {
      return rpcError(
        "Pages on this origin may not call this server. Its operator can list the origin in ALLOWED_ORIGINS.",
        { status: 403 },
      );
    }

    const response =
      request.method === "OPTIONS"
        ? preflight(request, "POST, GET, DELETE")
        : await serve(request).catch((error) => refuse(request, error));
    return origin ? allowOrigin(response, origin) : response;
  }

  return new Elysia().all(endpoint.path, ({ request }) => handle(request), {
    parse: "none",
  });
}

/** A token of ours is issued for the endpoints that its scopes belong to. */
function assertAudience({ via, scopes }: Caller, endpoint: Endpoint): void {
  if (via !== "authorization") return;
  if (scopes.some((scope) => endpoint.scopes.includes(readScopeFor(scope))))
    return;
  throw new AppError(
    "unauthorized",
    `The access token was not issued for ${endpoint.path}.`,
  );
}

/** What a message, or a 2025-era batch of them, needs. */
function scopesNeeded(
  body: unknown,
  tools: Tools,
  { servesFacts }: Endpoint,
): Scope[] {
  return ([body].flat() as Message[]).flatMap((message): readonly Scope[] => {
    const name =
      typeof message?.params?.name === "string" ? message.params.name : "";
    if (message?.method === "tools/call") return tools.find(name)?.scopes ?? [];
    if (!servesFacts) return [];

    switch (message?.method) {
      case "prompts/get":
        return findPrompt(name)?.scopes ?? [];
      case "resources/list":
      case "resources/read":
        return ["facts:read"];
      default:
        return [];
    }
  });
}
