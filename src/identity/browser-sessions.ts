import type { Queryable } from "../platform/database.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import type { User } from "./users.ts";

export const SESSION_SECONDS = 14 * 24 * 60 * 60;

/** Returns the secret for the browser's cookie. */
export async function startSession(db: Queryable, user: User): Promise<string> {
  const secret = newSecret();
  await db.query`
    INSERT INTO browser_sessions (secret_hash, user_id, expires_at)
    VALUES (${sha256(secret)}, ${user.id},
            now() + make_interval(secs => ${SESSION_SECONDS}))`;
  return secret;
}

export async function sessionUser(
  db: Queryable,
  secret: string,
): Promise<User | undefined> {
  const [user] = await db.query<User>`
    SELECT u.id, u.name
    FROM browser_sessions s
    JOIN users u ON u.id = s.user_id
    WHERE s.secret_hash = ${sha256(secret)} AND s.expires_at > now()`;
  return user;
}

export async function endSession(db: Queryable, secret: string): Promise<void> {
  await db.query`
    DELETE FROM browser_sessions WHERE secret_hash = ${sha256(secret)}`;
}
