import type { Queryable } from "../platform/database.ts";
import { newId } from "../platform/ids.ts";
import type { Caller } from "./caller.ts";

/** What a person allowed one client to do. Its tokens end when it does. */
export interface Authorization
  extends Pick<Caller, "userId" | "clientId" | "scopes" | "projectId"> {
  id: string;
}

export async function createAuthorization(
  db: Queryable,
  terms: Omit<Authorization, "id">,
): Promise<Authorization> {
  const id = newId();
  await db.query`
    INSERT INTO authorizations (id, user_id, client_id, scopes, project_id)
    VALUES (${id}, ${terms.userId}, ${terms.clientId}, ${terms.scopes},
            ${terms.projectId})`;
  return { ...terms, id };
}

export async function authorizationCaller(
  db: Queryable,
  id: string,
): Promise<Caller | undefined> {
  const [caller] = await db.query<Caller>`
    SELECT u.id AS "userId", u.name AS "userName", a.scopes,
           'human' AS "sourceType", a.id AS "credentialId",
           a.client_id AS "clientId", a.project_id AS "projectId"
    FROM authorizations a
    JOIN users u ON u.id = a.user_id
    WHERE a.id = ${id} AND a.revoked_at IS NULL`;
  return caller;
}

export async function revokeAuthorization(
  db: Queryable,
  id: string,
): Promise<void> {
  await db.query`
    UPDATE authorizations SET revoked_at = now()
    WHERE id = ${id} AND revoked_at IS NULL`;
}
