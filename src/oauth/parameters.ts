import { parseParameters } from "../platform/http.ts";
import { readBody } from "../platform/request-body.ts";
import { OAuthError } from "./errors.ts";

/** RFC 6749 §3.1: an empty parameter is absent, and none may come twice. */
export function optional(
  parameters: URLSearchParams,
  name: string,
): string | undefined {
  const [value, other] = new Set(parameters.getAll(name).filter(Boolean));
  if (other === undefined) return value;
  throw new OAuthError("invalid_request", `${name} was given twice.`);
}

export function required(parameters: URLSearchParams, name: string): string {
  const value = optional(parameters, name);
  if (value !== undefined) return value;
  throw new OAuthError("invalid_request", `${name} is required.`);
}

export async function readParameters(
  request: Request,
): Promise<URLSearchParams> {
  const body = await readBody(request);
  if (!body.trimStart().startsWith("{")) return parseParameters(body);
  throw new OAuthError(
    "invalid_request",
    "Send the parameters as application/x-www-form-urlencoded, not as JSON.",
  );
}
