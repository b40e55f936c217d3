import { type AnyElysia, Elysia } from "elysia";
import type { CallerOf } from "../identity/credentials/authenticator.ts";
import { browserCaller } from "../identity/credentials/browser-sessions.ts";
import {
  assertScopes,
  type Context,
  type ContextFor,
  type Operation,
  type Route,
} from "../identity/operation.ts";
import { AppError } from "../platform/errors.ts";
import type { ExchangeOf } from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";
import type { Site } from "../platform/site.ts";
import type { Visitors } from "../web/visitors.ts";
import { logIn, signUp } from "./accounts.ts";
import {
  type AccountServices,
  type Described,
  type PublicEndpoint,
  splitRoute,
} from "./endpoint.ts";
import { failure, success } from "./envelope.ts";
import { listErrorCodes } from "./error-codes.ts";
import { FILE_ENDPOINTS } from "./files.ts";
import { underItsProject } from "./nested-facts.ts";
import { openApiDocument } from "./openapi.ts";
import {
  argumentsOf,
  pathArguments,
  queryArguments,
} from "./request-arguments.ts";

export interface ApiOptions extends AccountServices {
  operations: readonly Operation[];
  /** Besides the usual ones. */
  publicEndpoints: readonly PublicEndpoint[];
  callerOf: CallerOf;
  visitors: Visitors;
  contextFor: ContextFor;
  exchangeOf: ExchangeOf;
  site: Site;
  log: Logger;
}

/** Serves each operation that has a route, and the few routes that need no caller. */
export function apiRoutes(options: ApiOptions): AnyElysia {
  const app = new Elysia();

  function serve(
    route: Route,
    handle: (request: Request, path: string) => Promise<Response>,
  ): void {
    const { method, path } = splitRoute(route);
    app.route(
      method,
      `/api${path}`.replace(/\{(\w+)\}/g, ":$1"),
      ({ request }) =>
        handle(request, `/api${path}`).catch((error) =>
          failure(publicError(error, options.log)),
        ),
      { parse: "none" },
    );
  }

  function serveSignedIn(
    route: Route,
    name: string,
    handle: (
      context: Context,
      request: Request,
      path: string,
    ) => Promise<Response>,
  ): void {
    serve(route, async (request, path) => {
      const bearer = await options.callerOf(request);
      const user = bearer
        ? undefined
        : await options.visitors.scriptUser(request);
      const caller = bearer ?? (user && browserCaller(user));
      if (!caller) {
        return failure(
          new AppError("unauthorized", "Authorization header required"),
          "auth_required",
        );
      }

      Object.assign(options.exchangeOf(request).logged, {
        user: caller.userId,
        operation: name,
      });
      return handle(options.contextFor(caller, request), request, path);
    });
  }

  const routed = options.operations.filter(
    (op): op is Operation & Described => op.route !== undefined,
  );
  const served = [...routed, ...routed.flatMap(underItsProject)];
  for (const op of served) {
    serveSignedIn(op.route, op.name, async (context, request, path) =>
      answer(op, await op.call(context, await argumentsOf(path, request))),
    );
  }

  for (const { route, name, scopes, handle } of FILE_ENDPOINTS) {
    serveSignedIn(route, name, (context, request, path) => {
      assertScopes(context.caller, name, scopes);
      return handle(
        context,
        { ...queryArguments(request), ...pathArguments(path, request) },
        request,
        options.log,
      );
    });
  }

  const open = [listErrorCodes, signUp, logIn, ...options.publicEndpoints];
  for (const endpoint of open) {
    serve(endpoint.route, async (request, path) => {
      assertOwnOrigin(options.site, request);
      const { address } = options.exchangeOf(request);
      return answer(
        endpoint,
        await endpoint.call(options, address, await argumentsOf(path, request)),
      );
    });
  }

  serve("GET /openapi.json", async () =>
    Response.json(
      openApiDocument(options.site.url, [
        ...open,
        ...served,
        ...FILE_ENDPOINTS,
      ]),
    ),
  );
  return app;
}

/** A write that may replace or create says which it did in `updated`. */
function answer(
  { effect, status }: Pick<Described, "effect" | "status">,
  result: object,
): Response {
  const isNew =
    effect === "adds" || ("updated" in result && result.updated === false);
  return success(result, status ?? (isNew ? 201 : 200));
}

/** Otherwise any web page could create the first account of a server on localhost. */
function assertOwnOrigin(site: Site, request: Request): void {
  const origin = request.headers.get("origin");
  if (request.method === "GET" || !origin || site.isOwnOrigin(origin)) return;
  throw new AppError("forbidden", "Pages on other origins may not call this.");
}
