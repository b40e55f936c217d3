import { failure } from "../api/envelope.ts";
import { refreshTokenOwner } from "../oauth/refresh-tokens.ts";
import { allowOrigin } from "../platform/cors.ts";
import { AppError, isAppError } from "../platform/errors.ts";
import { errorInit, parseParameters } from "../platform/http.ts";
import { isLoopback } from "../platform/listen.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { readBody } from "../platform/request-body.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import { errorPage } from "../web/page.ts";
import type { Services } from "./services.ts";

const LONGEST_TOKEN_REQUEST = 8_192;

/** What happens around every request, whatever its route. */
export function frontDoor(
  services: Services,
  route: (request: Request) => Promise<Response>,
): Handler {
  const { log, telemetry, rateLimit: limit } = services;

  async function admit(
    request: Request,
    url: URL,
    address: string,
  ): Promise<Response> {
    // Stops DNS rebinding: a web page reaching a local server under its own name.
    if (services.isLocalOnly && !isLoopback(url.hostname)) {
      throw new AppError(
        "forbidden",
        "This server answers only as localhost. To use another name, set SERVER_URL to it.",
      );
    }

    if (limit) {
      const credential = await credentialOf(services, request, url).catch(
        (error) =>
          // During an outage a good credential must not count towards a ban.
          isAppError(error, "unavailable") ? `unchecked ${address}` : undefined,
      );
      limit(address, credential);
    }
    return route(request);
  }

  return async (request, peer) => {
    const started = performance.now();
    const url = URL.parse(request.url);
    if (!url) return new Response("The Host header is wrong.", { status: 400 });

    const exchange = services.openExchange(request, peer);
    const { address, logged } = exchange;
    const respond = (): Promise<Response> =>
      admit(request, url, address).catch((error) =>
        refuse(request, error, log),
      );
    const response = await (telemetry?.request(request, exchange, respond) ??
      respond());

    // Only the route's pattern: a real path or query may hold a credential.
    const { status } = response;
    const path = exchange.route;
    const ms = Math.round((performance.now() - started) * 10) / 10;
    const isRoutine = /^\/(health|assets\/)/.test(url.pathname);
    log[isRoutine && status < 400 ? "debug" : "info"](
      { method: request.method, path, status, ms, address, ...logged },
      "request",
    );
    return response;
  };
}

/** The id of a valid bearer credential, refresh token or browser session. */
async function credentialOf(
  { db, callerOf, visitors }: Services,
  request: Request,
  url: URL,
): Promise<string | undefined> {
  const caller = await callerOf(request);
  if (caller) return caller.credentialId;

  const length = Number(request.headers.get("content-length"));
  if (
    url.pathname === "/oauth2/token" &&
    length > 0 &&
    length <= LONGEST_TOKEN_REQUEST
  ) {
    const token = parseParameters(
      await readBody(request.clone() as Request),
    ).get("refresh_token");
    return token ? (await refreshTokenOwner(db, token))?.id : undefined;
  }

  return request.headers.has("cookie")
    ? (await visitors.identify(request)).user?.id
    : undefined;
}

/** An error from outside any route, in the format that the caller expects. */
export function refuse(
  request: Request,
  thrown: unknown,
  log: Logger,
): Response {
  const error = publicError(thrown, log);
  if (new URL(request.url).pathname.startsWith("/api/")) return failure(error);
  if (request.headers.get("accept")?.includes("text/html"))
    return errorPage(error, log);

  const body = { error: error.code, error_description: error.message };
  const response = Response.json(body, errorInit(error));
  return error.code === "rate_limited" ? allowOrigin(response, "*") : response;
}
