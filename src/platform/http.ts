import type { AppError, ErrorCode } from "./errors.ts";
import { storable } from "./text.ts";

export const HTTP_STATUS: Record<ErrorCode, number> = {
  bad_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_slow: 408,
  too_large: 413,
  rate_limited: 429,
  unavailable: 503,
  misconfigured: 500,
  internal: 500,
};

/** The status and headers that go with an error, whatever the body's format. */
export function errorInit(error: AppError): {
  status: number;
  headers: Record<string, string>;
} {
  return {
    status: HTTP_STATUS[error.code],
    headers: error.retryAfter
      ? { "retry-after": String(error.retryAfter) }
      : {},
  };
}

/** Nothing if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Parses a query string or a form into values that are safe to store. */
export function parseParameters(encoded: string): URLSearchParams {
  const parameters = new URLSearchParams();
  for (const [name, value] of new URLSearchParams(encoded)) {
    parameters.append(name, storable(value));
  }
  return parameters;
}

export function queryOf(request: Request): URLSearchParams {
  return parseParameters(new URL(request.url).search);
}

export function bearerToken(request: Request): string | undefined {
  const header = request.headers.get("authorization") ?? "";
  return /^Bearer +(\S+) *$/i.exec(header)?.[1];
}

/** 303, so that the browser follows with a GET, also after a form. */
export function redirect(
  location: string,
  headers: Record<string, string> = {},
): Response {
  return new Response(null, {
    status: 303,
    headers: { location, "cache-control": "no-store", ...headers },
  });
}

/** What is known about a request beyond the request itself. */
export interface Exchange {
  /** The client's address. */
  address: string;
  /** The route's pattern, which holds nothing that the caller wrote. */
  route?: string;
  /** Added to the request's log line. Never content or credentials. */
  logged: { user?: string; operation?: string; outcome?: string };
}

export type ExchangeOf = (request: Request) => Exchange;
