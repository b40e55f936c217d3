import { z } from "zod";
import { quote, sliceWhole, storable } from "../platform/text.ts";
import {
  AUTH_METHODS,
  type AuthMethod,
  type Client,
  GRANT_TYPES,
} from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { redirectUriProblem } from "./redirect-uri.ts";

const MAX_REDIRECT_URIS = 20;
const MAX_NAME = 80;

const keyPart = z
  .string()
  .regex(/^[!-~]{1,2000}$/)
  .optional();
const publicKey = z.object(
  Object.fromEntries(
    ["kty", "kid", "use", "alg", "crv", "x", "y", "n", "e"].map((name) => [
      name,
      keyPart,
    ]),
  ),
);

/** RFC 7591 §2. Unknown fields are ignored, and so is `scope`: consent decides it. */
const metadataSchema = z.object({
  client_name: z.string().nullish(),
  redirect_uris: z.array(z.string()).min(1).max(MAX_REDIRECT_URIS),
  grant_types: z.array(z.string()).nullish(),
  token_endpoint_auth_method: z.string().nullish(),
  token_endpoint_auth_methods_supported: z.array(z.string()).nullish(),
  jwks_uri: z
    .string()
    .regex(/^https:\/\/[!-~]{1,2000}$/, "must be an https URL")
    .nullish(),
  jwks: z.object({ keys: z.array(publicKey).max(10) }).nullish(),
  client_id: z.unknown().optional(),
});

export type ClientMetadata = Omit<
  Client,
  "id" | "secretHash" | "fetchedAt" | "freshUntil"
> & { statedId: unknown };

export function parseClientMetadata(json: string): ClientMetadata {
  const metadata = validate(json);

  for (const uri of metadata.redirect_uris) {
    const problem = redirectUriProblem(uri);
    if (problem) {
      throw new OAuthError(
        "invalid_redirect_uri",
        `The redirect URI ${quote(uri)} ${problem}.`,
      );
    }
  }

  // Clients list every grant they can do anywhere: keep the ones we have.
  const asked = metadata.grant_types ?? ["authorization_code"];
  if (!asked.includes("authorization_code")) {
    throw new OAuthError(
      "invalid_client_metadata",
      "grant_types must include authorization_code. For a script, use an API key.",
    );
  }

  return {
    name: displayName(metadata.client_name ?? ""),
    redirectUris: metadata.redirect_uris,
    grantTypes: GRANT_TYPES.filter((grant) => asked.includes(grant)),
    authMethods: authMethods(metadata),
    jwks: metadata.jwks ?? null,
    jwksUri: metadata.jwks_uri ?? null,
    statedId: metadata.client_id,
  };
}

/** Some clients name one method and list the others that they can fall back to. */
function authMethods(metadata: z.output<typeof metadataSchema>): AuthMethod[] {
  const named = [
    metadata.token_endpoint_auth_method ?? [],
    metadata.token_endpoint_auth_methods_supported ?? [],
  ].flat();
  if (named.length === 0) return ["none"];

  const hasKeys = Boolean(metadata.jwks ?? metadata.jwks_uri);
  const usable = [...new Set(named)].filter(
    (method): method is AuthMethod =>
      AUTH_METHODS.some((known) => known === method) &&
      (method !== "private_key_jwt" || hasKeys),
  );
  if (usable.length > 0) return usable;

  throw new OAuthError(
    "invalid_client_metadata",
    `token_endpoint_auth_method must be one of ${AUTH_METHODS.join(", ")}. The last needs jwks or jwks_uri.`,
  );
}

function validate(json: string): z.output<typeof metadataSchema> {
  try {
    return metadataSchema.parse(JSON.parse(json));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const field = issue?.path[0];
    throw new OAuthError(
      field === "redirect_uris"
        ? "invalid_redirect_uri"
        : "invalid_client_metadata",
      field
        ? `${String(field)}: ${issue?.message}.`
        : "The client's metadata is not a JSON object.",
    );
  }
}

/** One short line, without characters that could reorder the consent page. */
function displayName(name: string): string {
  const line = storable(name)
    .replace(/[\p{Cc}\p{Cf}\s]+/gu, " ")
    .trim();
  return sliceWhole(line, 0, MAX_NAME) || "An unnamed application";
}
