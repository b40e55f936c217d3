import type { Database, Queryable } from "../../platform/database.ts";
import { newId } from "../../platform/ids.ts";
import { sql } from "../../platform/sql.ts";
import { IS_ACTIVE } from "../accounts/users.ts";
import { audit, type Origin } from "../audit.ts";
import type { Caller } from "../caller.ts";
import { type CheckedCaller, LAST_USE_IS_OLD, noteUse } from "./last-use.ts";

/** What a person allowed one client to do. Its tokens end when it does. */
export interface Authorization
  extends Pick<Caller, "userId" | "clientId" | "scopes" | "projectId"> {
  id: string;
}

/** The columns of an `Authorization`, given one as `a`. */
export const AUTHORIZATION_COLUMNS = sql`
  a.id, a.user_id AS "userId", a.client_id AS "clientId", a.scopes,
  a.project_id AS "projectId"`;

/** It lasts as long as a code does, until a token is issued for it. */
export async function createAuthorization(
  tx: Queryable,
  origin: Origin,
  terms: Omit<Authorization, "id">,
): Promise<Authorization> {
  const id = newId();
  const { userId, clientId, scopes, projectId } = terms;
  await tx.query`
    INSERT INTO authorizations (id, user_id, client_id, scopes, project_id, expires_at)
    VALUES (${id}, ${userId}, ${clientId}, ${scopes}, ${projectId},
            now() + interval '5 minutes')`;
  await audit(tx, origin, "authorization.granted", {
    userId,
    details: { id, client_id: clientId, scopes, project_id: projectId },
  });
  return { ...terms, id };
}

/** `kid` names the key that signed the token, which may have been retired since. */
export async function authorizationCaller(
  db: Queryable,
  id: string,
  kid: string,
): Promise<Caller | undefined> {
  const [caller] = await db.query<CheckedCaller>`
    SELECT u.id AS "userId", u.name AS "userName", a.scopes,
           'authorization' AS via, a.id AS "credentialId",
           a.client_id AS "clientId", a.project_id AS "projectId", ${LAST_USE_IS_OLD}
    FROM authorizations a
    JOIN users u ON u.id = a.user_id
    JOIN signing_keys k ON k.kid = ${kid} AND k.retired_at IS NULL
    WHERE a.id = ${id} AND a.revoked_at IS NULL AND ${IS_ACTIVE}`;
  return caller && noteUse(db, sql`authorizations`, caller);
}

export type RevocationReason =
  | "logout"
  | "client_request"
  | "user_request"
  | "code_reused"
  | "refresh_token_reused";

export function revokeAuthorization(
  db: Database,
  origin: Origin,
  id: string,
  reason: RevocationReason,
): Promise<void> {
  return db.transaction(async (tx) => {
    const [revoked] = await tx.query<Authorization>`
      UPDATE authorizations a SET revoked_at = now()
      WHERE id = ${id} AND revoked_at IS NULL
      RETURNING ${AUTHORIZATION_COLUMNS}`;
    if (!revoked) return;

    await audit(tx, origin, "authorization.revoked", {
      userId: revoked.userId,
      details: { id, client_id: revoked.clientId, reason },
    });
  });
}
