import type { Authenticator } from "../identity/authenticator.ts";
import {
  type Authorization,
  createAuthorization,
  revokeAuthorization,
} from "../identity/authorizations.ts";
import type { Database } from "../platform/database.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import type { AuthorizationRequest } from "./authorization-request.ts";
import type { Client } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { optional, required } from "./parameters.ts";

/** Records a consent and returns the code that the client trades for a token. */
export function issueCode(
  db: Database,
  request: AuthorizationRequest,
  terms: Omit<Authorization, "id" | "clientId">,
): Promise<string> {
  return db.transaction(async (tx) => {
    const code = newSecret();
    const clientId = request.client.id;
    const { id } = await createAuthorization(tx, { ...terms, clientId });
    await tx.query`
      INSERT INTO authorization_codes (secret_hash, authorization_id,
                                       redirect_uri, code_challenge, expires_at)
      VALUES (${sha256(code)}, ${id}, ${request.redirectUri},
              ${request.codeChallenge}, now() + interval '5 minutes')`;
    return code;
  });
}

interface StoredCode extends Authorization {
  redirectUri: string;
  codeChallenge: string;
}

export async function redeemCode(
  { db, authenticator }: { db: Database; authenticator: Authenticator },
  client: Client,
  parameters: URLSearchParams,
): Promise<Authorization> {
  const hash = sha256(required(parameters, "code"));
  const verifier = required(parameters, "code_verifier");
  const redirectUri = optional(parameters, "redirect_uri");

  const [code] = await db.query<StoredCode>`
    SELECT a.id, a.user_id AS "userId", a.client_id AS "clientId", a.scopes,
           a.project_id AS "projectId", c.redirect_uri AS "redirectUri",
           c.code_challenge AS "codeChallenge"
    FROM authorization_codes c
    JOIN authorizations a ON a.id = c.authorization_id
    WHERE c.secret_hash = ${hash} AND c.expires_at > now()
      AND a.client_id = ${client.id} AND a.revoked_at IS NULL`;
  if (!code) throw refused("The code is unknown or has expired.");
  if (redirectUri !== undefined && redirectUri !== code.redirectUri) {
    throw refused("redirect_uri differs from the one in the request.");
  }
  if (sha256(verifier).toString("base64url") !== code.codeChallenge) {
    throw refused("code_verifier does not match the code_challenge.");
  }

  const claimed = await db.query`
    UPDATE authorization_codes SET used_at = now()
    WHERE secret_hash = ${hash} AND used_at IS NULL
    RETURNING used_at`;
  if (claimed.length > 0) return code;

  // RFC 6749 §4.1.2: a code used twice was stolen, so its tokens end too.
  await revokeAuthorization(db, code.id);
  authenticator.recheckAll();
  throw refused("The code was already used.");
}

function refused(description: string): OAuthError {
  return new OAuthError("invalid_grant", description);
}
