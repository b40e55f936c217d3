import { errorInit } from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";

/** The codes of RFC 6749 §4.1.2.1 and §5.2, RFC 7591 §3.2.2 and RFC 8707. */
export type OAuthErrorCode =
  | "access_denied"
  | "invalid_client"
  | "invalid_client_metadata"
  | "invalid_grant"
  | "invalid_redirect_uri"
  | "invalid_request"
  | "invalid_target"
  | "unsupported_grant_type"
  | "unsupported_response_type";

export class OAuthError extends Error {
  override readonly name = "OAuthError";

  constructor(
    readonly code: OAuthErrorCode,
    description: string,
  ) {
    super(description);
  }
}

export function invalidGrant(description: string): OAuthError {
  return new OAuthError("invalid_grant", description);
}

export function errorResponse(thrown: unknown, log: Logger): Response {
  const json = (error: string, message: string, init: ResponseInit): Response =>
    Response.json({ error, error_description: message }, init);

  if (thrown instanceof OAuthError) {
    const headers = { "www-authenticate": 'Basic realm="starlogz"' };
    return json(
      thrown.code,
      thrown.message,
      thrown.code === "invalid_client"
        ? { status: 401, headers }
        : { status: 400 },
    );
  }

  const error = publicError(thrown, log);
  const init = errorInit(error);
  if (error.code === "unauthorized") {
    init.headers["www-authenticate"] = 'Bearer error="invalid_token"';
    return json("invalid_token", error.message, init);
  }
  if (error.retryAfter) {
    return json("temporarily_unavailable", error.message, init);
  }
  const code = init.status >= 500 ? "server_error" : "invalid_request";
  return json(code, error.message, init);
}
