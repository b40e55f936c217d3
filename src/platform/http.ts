import { AppError, type ErrorCode } from "./errors.ts";
import { storable } from "./text.ts";
import { within } from "./within.ts";

export const MAX_BODY_BYTES = 1024 * 1024;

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

/** How long a client may take to send a body, beside a second for each 100 kB that has come. */
const BODY_PATIENCE_MS = 10_000;
const SLOWEST_BYTES_PER_MS = 100;

/** Reads a body, and stops as soon as it is over the limit or comes too slowly. */
export async function readBytes(
  request: Request,
  limit: number,
): Promise<Buffer> {
  const tooLarge = (): AppError =>
    new AppError(
      "too_large",
      `The request body is over the limit of ${limit / 1024 ** 2} MiB.`,
    );
  if (Number(request.headers.get("content-length")) > limit) throw tooLarge();
  if (!request.body) return Buffer.alloc(0);

  const reader = request.body.getReader();
  const chunks: Uint8Array[] = [];
  const started = performance.now();
  let size = 0;
  for (;;) {
    const allowed = BODY_PATIENCE_MS + size / SLOWEST_BYTES_PER_MS;
    const { value } = await within(
      started + allowed - performance.now(),
      reader.read(),
      tooSlow,
    );
    if (!value) return Buffer.concat(chunks);

    size += value.byteLength;
    if (size > limit) throw tooLarge();
    chunks.push(value);
  }
}

function tooSlow(): AppError {
  return new AppError(
    "too_slow",
    `The request body did not arrive within ${BODY_PATIENCE_MS / 1000} seconds.`,
  );
}

export async function readBody(request: Request): Promise<string> {
  return new TextDecoder().decode(await readBytes(request, MAX_BODY_BYTES));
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
  /** Added to the request's log line. Never content or credentials. */
  logged: { user?: string; operation?: string; outcome?: string };
}

export type ExchangeOf = (request: Request) => Exchange;
