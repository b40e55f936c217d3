import {
  DATABASE_SCOPES,
  DEFAULT_SCOPES,
  knownScopes,
  offeredScopes,
  readScopeFor,
  type Scope,
} from "../identity/scopes.ts";
import { AppError } from "../platform/errors.ts";
import { quote } from "../platform/text.ts";
import { type ClientOptions, requireClient } from "./client-documents.ts";
import type { Client } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { optional, required } from "./parameters.ts";
import { matchesRedirectUri } from "./redirect-uri.ts";
import { checkResource, type Resources } from "./resource.ts";

/** Who is asking, and where the answer goes. */
export interface Requester {
  client: Client;
  redirectUri: string;
  state: string | undefined;
}

export interface AuthorizationRequest extends Requester {
  scopes: Scope[];
  codeChallenge: string;
  /** Whether the consent must name one project. */
  needsProject: boolean;
}

/** RFC 6749 §4.1.2.1: until these checks pass, errors are shown, not redirected. */
export async function identifyRequester(
  options: ClientOptions,
  request: Request,
  parameters: URLSearchParams,
): Promise<Requester> {
  const id = parameters.get("client_id") ?? "";
  const client = await requireClient(options, request, id).catch((error) => {
    throw error instanceof OAuthError
      ? new AppError("bad_request", error.message)
      : error;
  });

  const [onlyUri, another] = client.redirectUris;
  const redirectUri =
    parameters.get("redirect_uri") || (another ? "" : (onlyUri ?? ""));
  if (
    !client.redirectUris.some((uri) => matchesRedirectUri(uri, redirectUri))
  ) {
    throw new AppError(
      "bad_request",
      `The application did not register the redirect_uri ${quote(redirectUri)}, so you were not sent there.`,
    );
  }
  return { client, redirectUri, state: parameters.get("state") || undefined };
}

export function checkRequest(
  requester: Requester,
  parameters: URLSearchParams,
  resources: Resources,
): AuthorizationRequest {
  checkResponseType(parameters);
  const isForDatabases = checkResource(parameters, resources);
  const scope = optional(parameters, "scope");
  return {
    ...requester,
    codeChallenge: checkPkce(parameters),
    scopes: isForDatabases
      ? narrowScopes(scope, DATABASE_SCOPES, DATABASE_SCOPES)
      : narrowScopes(
          scope,
          offeredScopes(resources.hasDatabases),
          DEFAULT_SCOPES,
        ),
    needsProject: isForDatabases,
  };
}

function checkResponseType(parameters: URLSearchParams): void {
  if (required(parameters, "response_type") !== "code") {
    throw new OAuthError(
      "unsupported_response_type",
      "response_type must be code.",
    );
  }
}

function checkPkce(parameters: URLSearchParams): string {
  const challenge = required(parameters, "code_challenge");
  if (optional(parameters, "code_challenge_method") !== "S256") {
    throw new OAuthError(
      "invalid_request",
      "code_challenge_method must be S256.",
    );
  }
  if (!/^[\w-]{43}$/.test(challenge)) {
    throw new OAuthError(
      "invalid_request",
      "code_challenge must be a SHA-256 hash in base64url, without padding.",
    );
  }
  return challenge;
}

/** Unknown scopes are dropped, never refused. Each brings the scope to read with it. */
function narrowScopes(
  scope: string | undefined,
  offered: readonly Scope[],
  usual: readonly Scope[],
): Scope[] {
  const names = scope?.split(/[\s,]+/) ?? [];
  const known = offered.filter((name) => names.includes(name));
  return knownScopes(
    known.length > 0 ? [...known.map(readScopeFor), ...known] : usual,
  );
}
