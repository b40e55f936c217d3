import { type AnyElysia, Elysia } from "elysia";
import type { CallerOf } from "../identity/credentials/authenticator.ts";
import type { ContextFor, Operation } from "../identity/operation.ts";
import { AppError } from "../platform/errors.ts";
import {
  type ExchangeOf,
  parseJson,
  queryOf,
  readBody,
} from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { failure, success } from "./envelope.ts";

export interface ApiOptions {
  operations: readonly Operation[];
  callerOf: CallerOf;
  contextFor: ContextFor;
  exchangeOf: ExchangeOf;
  log: Logger;
}

/** Serves each operation that has a route. */
export function apiRoutes(options: ApiOptions): AnyElysia {
  async function serve(
    op: Operation,
    path: string,
    request: Request,
  ): Promise<Response> {
    const caller = await options.callerOf(request);
    if (!caller) {
      const missing = new AppError(
        "unauthorized",
        "Authorization header required",
      );
      return failure(missing, "auth_required");
    }

    Object.assign(options.exchangeOf(request).logged, {
      user: caller.userId,
      operation: op.name,
    });
    const args = {
      ...Object.fromEntries(queryOf(request)),
      ...(await bodyArguments(request)),
      ...pathArguments(path, request),
    };
    const result = await op.call(options.contextFor(caller, request), args);
    return success(result, op.effect === "adds" ? 201 : 200);
  }

  const app = new Elysia();
  for (const op of options.operations) {
    if (!op.route) continue;

    const [method = "", tail] = op.route.split(" ");
    const path = `/api${tail}`;
    app.route(
      method,
      path.replace(/\{(\w+)\}/g, ":$1"),
      ({ request }) =>
        serve(op, path, request).catch((error) =>
          failure(publicError(error, options.log)),
        ),
      { parse: "none" },
    );
  }
  return app;
}

function pathArguments(path: string, request: Request): Record<string, string> {
  const given = new URL(request.url).pathname.split("/");
  try {
    return Object.fromEntries(
      path
        .split("/")
        .flatMap((part, index) =>
          part.startsWith("{")
            ? [[part.slice(1, -1), decodeURIComponent(given[index] ?? "")]]
            : [],
        ),
    );
  } catch {
    throw new AppError("bad_request", 'The path has a stray "%".');
  }
}

async function bodyArguments(request: Request): Promise<object> {
  const text = await readBody(request);
  if (text.trim() === "") return {};

  const body = parseJson(text);
  if (body && typeof body === "object" && !Array.isArray(body)) return body;
  throw new AppError("bad_request", "The body must be a JSON object.");
}
