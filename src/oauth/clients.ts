import type { JSONWebKeySet } from "jose";
import type { Queryable } from "../platform/database.ts";

export const AUTH_METHODS = [
  "none",
  "client_secret_basic",
  "client_secret_post",
  "private_key_jwt",
] as const;
export type AuthMethod = (typeof AUTH_METHODS)[number];

export const GRANT_TYPES = ["authorization_code", "refresh_token"] as const;
export type GrantType = (typeof GRANT_TYPES)[number];

export interface Client {
  id: string;
  name: string;
  redirectUris: string[];
  grantTypes: GrantType[];
  /** The ways it may authenticate, its preferred one first. */
  authMethods: AuthMethod[];
  secretHash: Uint8Array | null;
  jwks: JSONWebKeySet | null;
  jwksUri: string | null;
  /** Set when the id is the URL of a metadata document. */
  fetchedAt: Date | null;
  freshUntil: Date | null;
}

export async function saveClient(db: Queryable, client: Client): Promise<void> {
  await db.query`
    INSERT INTO oauth_clients (id, name, redirect_uris, grant_types, auth_methods,
                               secret_hash, jwks, jwks_uri, fetched_at, fresh_until)
    VALUES (${client.id}, ${client.name}, ${client.redirectUris},
            ${client.grantTypes}, ${client.authMethods}, ${client.secretHash},
            ${client.jwks && JSON.stringify(client.jwks)}::text::jsonb,
            ${client.jwksUri}, ${client.fetchedAt}, ${client.freshUntil})
    ON CONFLICT (id) DO UPDATE
    SET name = excluded.name, redirect_uris = excluded.redirect_uris,
        grant_types = excluded.grant_types, auth_methods = excluded.auth_methods,
        jwks = excluded.jwks, jwks_uri = excluded.jwks_uri,
        fetched_at = excluded.fetched_at, fresh_until = excluded.fresh_until`;
}

export async function storedClient(
  db: Queryable,
  id: string,
): Promise<Client | undefined> {
  const [client] = await db.query<Client>`
    SELECT id, name, redirect_uris AS "redirectUris",
           grant_types AS "grantTypes", auth_methods AS "authMethods",
           secret_hash AS "secretHash", jwks, jwks_uri AS "jwksUri",
           fetched_at AS "fetchedAt", fresh_until AS "freshUntil"
    FROM oauth_clients
    WHERE id = ${id}`;
  return client;
}
