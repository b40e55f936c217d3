import type { z } from "zod";
import { session } from "./session.ts";

/** The result of an operation. Only its type is imported, never its code. */
export type Result<Op extends { output: z.ZodType }> = z.output<Op["output"]>;

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

type Query = Record<string, string | number | boolean | string[] | undefined>;

/** A path whose interpolated values are each one segment. */
export function path(
  strings: TemplateStringsArray,
  ...values: string[]
): string {
  return strings.reduce(
    (whole, next, n) => whole + encodeURIComponent(values[n - 1] ?? "") + next,
  );
}

/** What is empty or false is left out, and a list repeats its name. */
export function withQuery(base: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value].flat().flatMap((one) => (one ? [[name, String(one)]] : [])),
  );
  return pairs.length > 0 ? `${base}?${new URLSearchParams(pairs)}` : base;
}

export function get<Body>(
  route: string,
  query: Query = {},
  signal?: AbortSignal,
): Promise<Body> {
  return request(withQuery(route, query), { signal });
}

export function send<Body>(
  method: string,
  route: string,
  body: object = {},
): Promise<Body> {
  return request(route, {
    method,
    headers: { "x-csrf-token": session.csrf },
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
}

async function request<Body>(route: string, init: RequestInit): Promise<Body> {
  const response = await fetch(`/api${route}`, init).catch(() => {
    throw new ApiError(
      0,
      "The server cannot be reached. Check your connection and try again.",
    );
  });
  const body = await response.json().catch(() => ({}));
  if (response.ok) return body;

  // No redirect: the page may hold text that is not saved yet.
  const message =
    response.status === 401
      ? "You are signed out. Reload the page to sign in again."
      : body.error;
  throw new ApiError(
    response.status,
    message ?? `The server answered HTTP ${response.status}.`,
  );
}
