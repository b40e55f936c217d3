import type { AppError, ErrorCode } from "../platform/errors.ts";
import { errorInit } from "../platform/http.ts";

const CODES: Record<ErrorCode, string> = {
  bad_request: "bad_request",
  too_large: "bad_request",
  too_slow: "bad_request",
  unauthorized: "unauthorized",
  forbidden: "forbidden",
  not_found: "not_found",
  conflict: "conflict",
  rate_limited: "rate_limited",
  unavailable: "internal_error",
  misconfigured: "internal_error",
  internal: "internal_error",
};

const NO_STORE = { "cache-control": "no-store" };

/** An operation's result is merged into the envelope. */
export function success(result: object, status: 200 | 201): Response {
  const code = status === 201 ? "created" : "ok";
  return Response.json(
    { success: true, http_status: status, code, ...result },
    { status, headers: NO_STORE },
  );
}

export function failure(error: AppError, code = CODES[error.code]): Response {
  const { status, headers } = errorInit(error);
  if (status === 401) headers["www-authenticate"] = "Bearer";
  return Response.json(
    {
      success: false,
      http_status: status,
      code,
      error: error.message,
      ...error.details,
    },
    { status, headers: { ...headers, ...NO_STORE } },
  );
}
