import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { z } from "zod";
import {
  type CallOperation,
  type Operation,
  pagesOf,
  type Route,
} from "../../identity/operation.ts";
import { isDatabaseScope } from "../../identity/scopes.ts";
import { ERROR_CODE_META } from "../../mcp/error-meta.ts";
import { AppError, type ErrorCode } from "../../platform/errors.ts";
import { parseJson } from "../../platform/http.ts";
import { VERSION } from "../../platform/version.ts";
import { TOOLS } from "../../server/operations.ts";
import {
  type Fetch,
  reaching,
  serverUrl,
  signedInFetch,
} from "./connection.ts";

type Arguments = Record<string, unknown>;

/** Calls operations on the server: tools over MCP, the others by their REST route. */
export interface Remote {
  url: string;
  call: CallOperation<never>;
  /** Each page of an operation that has a cursor. */
  pages<Output extends z.ZodObject>(
    op: Operation<Output>,
    args: Arguments,
  ): AsyncGenerator<z.output<Output>>;
}

/** A transport whose HTTP refusals are errors with the server's own words. */
function mcpTransport(
  url: string,
  path: string,
): StreamableHTTPClientTransport {
  const send = signedInFetch(url);
  return new StreamableHTTPClientTransport(new URL(url + path), {
    async fetch(target, init) {
      // The server has no event stream, so there is no need to ask.
      if (init?.method === "GET") return new Response(null, { status: 405 });

      const response = await send(target, init);
      if (response.ok) return response;
      throw refusal(url, response, parseJson(await response.text()));
    },
  });
}

function refusal(url: string, { status }: Response, body: unknown): AppError {
  const { error, error_description } = (body ?? {}) as {
    error?: string | { message: string };
    error_description?: string;
  };
  const message =
    error_description ?? (typeof error === "object" ? error.message : error);
  return new AppError(
    status === 400
      ? "bad_request"
      : status === 403
        ? "forbidden"
        : "unavailable",
    message
      ? message + howToGetScope(message)
      : `${url} answered HTTP ${status}. Is STARLOGZ_URL a starlogz server?`,
  );
}

/** A sentence to add to a refusal that names a missing scope. */
function howToGetScope(message: string): string {
  const [, scope] = /needs the scope (\w+:\w+)/.exec(message) ?? [];
  if (!scope) return "";
  if (process.env.STARLOGZ_TOKEN?.trim())
    return " Set STARLOGZ_TOKEN to an API key that has it, from the dashboard's Keys page.";

  const flag = scope.startsWith("databases:")
    ? " --databases"
    : scope === "org:admin"
      ? " --admin"
      : "";
  return ` Run "starlogz-server login${flag}" to ask for it.`;
}

export function connect(): Remote {
  const url = serverUrl();
  const send = signedInFetch(url);
  const clients = new Map<string, Promise<Client>>();

  async function clientAt(path: string): Promise<Client> {
    const client = new Client({ name: "starlogz-server", version: VERSION });
    await client.connect(mcpTransport(url, path));
    return client;
  }

  async function callTool(
    path: string,
    name: string,
    args: Arguments,
  ): Promise<unknown> {
    const client = clients.get(path) ?? clientAt(path);
    clients.set(path, client);

    const result = await (await client).callTool({ name, arguments: args });
    if (!result.isError) return result.structuredContent;
    const [{ text = "" } = {}] = result.content as { text?: string }[];
    throw new AppError(
      (result._meta?.[ERROR_CODE_META] as ErrorCode | undefined) ?? "internal",
      text,
    );
  }

  const call: CallOperation<never> = (op, args = {}) => {
    const path = mcpPathOf(op);
    return (
      path ? callTool(path, op.name, args) : callRoute(url, send, op, args)
    ) as never;
  };

  return {
    url,
    call,
    pages: (op, args) => pagesOf(call, op, args),
  };
}

/** The databases' tools go by their REST routes, where they have one. */
function mcpPathOf(op: Operation<z.ZodObject, never>): string | undefined {
  if (op.scopes.some(isDatabaseScope))
    return op.route ? undefined : "/mcp/databases";
  return TOOLS.some(({ name }) => name === op.name) ? "/mcp" : undefined;
}

/** Calls a route that needs no credential. */
export function callPublic<Result>(route: Route): Promise<Result> {
  const url = serverUrl();
  return callRoute(url, reaching(url), { route }, {}) as Promise<Result>;
}

async function callRoute(
  url: string,
  send: Fetch,
  op: Pick<Operation, "route">,
  args: Arguments,
): Promise<unknown> {
  const rest = Object.fromEntries(
    Object.entries(args).filter(([, value]) => value !== undefined),
  );
  const [method, template = ""] = (op.route ?? "").split(" ");
  const path = template.replace(/\{(\w+)\}/g, (_, name) => {
    const value = rest[name];
    if (!value || /^\.+$/.test(String(value)))
      throw new AppError("bad_request", `${name}: required.`);
    delete rest[name];
    return encodeURIComponent(String(value));
  });

  const response = await (method === "GET"
    ? send(
        `${url}/api${path}?${new URLSearchParams(rest as Record<string, string>)}`,
      )
    : send(`${url}/api${path}`, {
        method,
        headers: { "content-type": "application/json" },
        body: JSON.stringify(rest),
      }));
  const body = parseJson(await response.text());
  if (!response.ok || !body) throw refusal(url, response, body);

  const {
    success: _,
    http_status: _status,
    code: _code,
    ...result
  } = body as Arguments;
  return result;
}
