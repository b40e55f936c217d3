import { knownScopes, type Scope } from "../identity/scopes.ts";
import type { Endpoint } from "./endpoint.ts";

/** An error in JSON-RPC's shape, for a request that never reached the protocol. */
export function rpcError(
  message: string,
  init: ResponseInit,
  code = -32_000,
): Response {
  return Response.json(
    { jsonrpc: "2.0", id: null, error: { code, message } },
    init,
  );
}

interface Challenge {
  /** Absent when the request had no credential at all (RFC 6750 §3.1). */
  error?: "invalid_token" | "insufficient_scope";
  description: string;
  /** Asked for besides the default ones. */
  scopes?: readonly Scope[];
}

/**
 * Tells a client where to sign in. It always asks for read and write: some
 * clients cannot come back for more, and show a later 403 as an expired token.
 */
export function challenge(
  baseUrl: string,
  endpoint: Endpoint,
  { error, description, scopes = [] }: Challenge,
): Response {
  const parameters = {
    ...(error && { error, error_description: description }),
    resource_metadata: `${baseUrl}/.well-known/oauth-protected-resource${endpoint.path}`,
    scope: knownScopes([...endpoint.scopes, ...scopes]).join(" "),
  };
  const header = Object.entries(parameters)
    .map(([name, value]) => `${name}="${value.replace(/[^ !#-[\]-~]/g, "'")}"`)
    .join(", ");

  return Response.json(
    { error: error ?? "unauthorized", error_description: description },
    {
      status: error === "insufficient_scope" ? 403 : 401,
      headers: { "www-authenticate": `Bearer ${header}` },
    },
  );
}
