import type { Exchange, ExchangeOf } from "../platform/http.ts";
import { isLoopback } from "../platform/listen.ts";
import type { Logger } from "../platform/log.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import type { Settings } from "./settings.ts";

/** What happens around every request, whatever its route. */
export interface FrontDoor {
  guard(route: (request: Request) => Promise<Response>): Handler;
  exchangeOf: ExchangeOf;
}

export function createFrontDoor(settings: Settings, log: Logger): FrontDoor {
  const exchanges = new WeakMap<Request, Exchange>();

  return {
    exchangeOf: (request) =>
      exchanges.get(request) ?? { address: "", logged: {} },

    guard: (route) => async (request, address) => {
      const started = performance.now();
      const url = URL.parse(request.url);
      if (!url)
        return new Response("The Host header is wrong.", { status: 400 });

      const exchange: Exchange = { address, logged: {} };
      exchanges.set(request, exchange);
      const response =
        settings.isLocalOnly && !isLoopback(url.hostname)
          ? refuseForeignHost()
          : await route(request);

      // Never the query, nor an unknown path: either may hold a credential.
      const { status } = response;
      const path = status === 404 ? undefined : url.pathname;
      const ms = Math.round((performance.now() - started) * 10) / 10;
      const isRoutine = /^\/(health|assets\/)/.test(url.pathname);
      log[isRoutine && status < 400 ? "debug" : "info"](
        { method: request.method, path, status, ms, ...exchange.logged },
        "request",
      );
      return response;
    },
  };
}

/** Stops DNS rebinding: a web page reaching a local server under its own name. */
function refuseForeignHost(): Response {
  return Response.json(
    {
      error: "forbidden",
      error_description:
        "This server answers only as localhost. To use another name, set SERVER_URL to it.",
    },
    { status: 403 },
  );
}
