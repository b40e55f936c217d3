import type { Database, Queryable } from "../../platform/database.ts";
import { newSecret, sha256 } from "../../platform/secrets.ts";
import { assertActive, IS_ACTIVE, type User } from "../accounts/users.ts";
import { audit } from "../audit.ts";
import type { Caller } from "../caller.ts";
import { SCOPES } from "../scopes.ts";

export const SESSION_SECONDS = 14 * 24 * 60 * 60;

/** Signs a user in, and returns the secret for the browser's cookie. */
export function startSession(
  db: Database,
  user: User,
  { method, address }: { method: string; address: string },
): Promise<string> {
  return db.transaction(async (tx) => {
    await assertActive(tx, user);
    const secret = newSecret();
    await tx.query`
      INSERT INTO browser_sessions (secret_hash, user_id, expires_at)
      VALUES (${sha256(secret)}, ${user.id},
              now() + make_interval(secs => ${SESSION_SECONDS}))`;

    const origin = { caller: { userId: user.id }, address };
    await audit(tx, origin, "sign_in.succeeded", {
      userId: user.id,
      details: { method },
    });
    return secret;
  });
}

/** In their own browser, a person may do all that their roles allow. */
export function browserCaller(user: User): Caller {
  return {
    userId: user.id,
    userName: user.name,
    scopes: SCOPES,
    via: "browser",
    credentialId: user.id,
    clientId: null,
    projectId: null,
  };
}

export async function sessionUser(
  db: Queryable,
  secret: string,
): Promise<User | undefined> {
  const [user] = await db.query<User>`
    SELECT u.id, u.name
    FROM browser_sessions s
    JOIN users u ON u.id = s.user_id
    WHERE s.secret_hash = ${sha256(secret)} AND s.expires_at > now()
      AND ${IS_ACTIVE}`;
  return user;
}

export async function endSession(db: Queryable, secret: string): Promise<void> {
  await db.query`
    DELETE FROM browser_sessions WHERE secret_hash = ${sha256(secret)}`;
}
