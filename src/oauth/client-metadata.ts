import { z } from "zod";
import { quote, sliceWhole, storable } from "../platform/text.ts";
import { AUTH_METHODS, type Client, GRANT_TYPES } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { redirectUriProblem } from "./redirect-uri.ts";

const MAX_REDIRECT_URIS = 20;
const MAX_NAME = 80;

/** RFC 7591 §2. Unknown fields are ignored, and so is `scope`: consent decides it. */
const metadataSchema = z.object({
  client_name: z.string().nullish(),
  redirect_uris: z.array(z.string()).min(1).max(MAX_REDIRECT_URIS),
  grant_types: z.array(z.string()).nullish(),
  token_endpoint_auth_method: z.enum(AUTH_METHODS).nullish(),
});

export type ClientMetadata = Omit<Client, "id" | "secretHash">;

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
    authMethod: metadata.token_endpoint_auth_method ?? "none",
  };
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
