import type { Origin } from "../identity/audit.ts";
import {
  AUTHORIZATION_COLUMNS,
  type Authorization,
  createAuthorization,
} from "../identity/credentials/authorizations.ts";
import type { Database } from "../platform/database.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import type { AuthorizationRequest } from "./authorization-request.ts";
import type { Client } from "./clients.ts";
import { invalidGrant } from "./errors.ts";
import { optional, required } from "./parameters.ts";

/** Records a consent and returns the code that the client trades for a token. */
export function issueCode(
  db: Database,
  origin: Origin,
  request: AuthorizationRequest,
  terms: Omit<Authorization, "id" | "clientId">,
): Promise<string> {
  return db.transaction(async (tx) => {
    const code = newSecret();
    const clientId = request.client.id;
    const { id } = await createAuthorization(tx, origin, {
      ...terms,
      clientId,
    });
    await tx.query`
      WITH used AS (
        UPDATE oauth_clients SET first_used_at = now()
        WHERE id = ${clientId} AND first_used_at IS NULL
      )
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
  db: Database,
  client: Client,
  parameters: URLSearchParams,
): Promise<{ authorization: Authorization; wasUsed: boolean }> {
  const hash = sha256(required(parameters, "code"));
  const verifier = required(parameters, "code_verifier");
  const redirectUri = optional(parameters, "redirect_uri");

  const [code] = await db.query<StoredCode>`
    SELECT ${AUTHORIZATION_COLUMNS}, c.redirect_uri AS "redirectUri",
           c.code_challenge AS "codeChallenge"
    FROM authorization_codes c
    JOIN authorizations a ON a.id = c.authorization_id
    WHERE c.secret_hash = ${hash} AND c.expires_at > now()
      AND a.client_id = ${client.id} AND a.revoked_at IS NULL`;
  if (!code) throw invalidGrant("The code is unknown or has expired.");
  if (redirectUri !== undefined && redirectUri !== code.redirectUri) {
    throw invalidGrant("redirect_uri differs from the one in the request.");
  }
  if (sha256(verifier).toString("base64url") !== code.codeChallenge) {
    throw invalidGrant("code_verifier does not match the code_challenge.");
  }

  const claimed = await db.query`
    UPDATE authorization_codes SET used_at = now()
    WHERE secret_hash = ${hash} AND used_at IS NULL
    RETURNING used_at`;
  return { authorization: code, wasUsed: claimed.length === 0 };
}
