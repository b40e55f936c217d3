import type { Queryable } from "../platform/database.ts";

export const AUTH_METHODS = [
  "none",
  "client_secret_basic",
  "client_secret_post",
] as const;
export type AuthMethod = (typeof AUTH_METHODS)[number];

export const GRANT_TYPES = ["authorization_code"] as const;
export type GrantType = (typeof GRANT_TYPES)[number];

export interface Client {
  id: string;
  name: string;
  redirectUris: string[];
  grantTypes: GrantType[];
  authMethod: AuthMethod;
  secretHash: Uint8Array | null;
}

export async function saveClient(db: Queryable, client: Client): Promise<void> {
  await db.query`
    INSERT INTO oauth_clients (id, name, redirect_uris, grant_types,
                               auth_method, secret_hash)
    VALUES (${client.id}, ${client.name}, ${client.redirectUris},
            ${client.grantTypes}, ${client.authMethod}, ${client.secretHash})`;
}

export async function findClient(
  db: Queryable,
  id: string,
): Promise<Client | undefined> {
  const [client] = await db.query<Client>`
    SELECT id, name, redirect_uris AS "redirectUris",
           grant_types AS "grantTypes", auth_method AS "authMethod",
           secret_hash AS "secretHash"
    FROM oauth_clients
    WHERE id = ${id}`;
  return client;
}
