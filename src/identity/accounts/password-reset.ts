import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { sha256 } from "../../platform/secrets.ts";
import { audit, type Origin } from "../audit.ts";
import { unlinkAddedIdentities } from "./identities.ts";
import { hashNewPassword } from "./passwords.ts";
import { lockSignUps, makeOperatorIfFirst } from "./sign-up.ts";
import { signOutEverywhere, type User } from "./users.ts";

export async function passwordLinkUser(
  db: Queryable,
  link: string,
): Promise<User> {
  const [user] = await db.query<User>`
    SELECT u.id, u.name
    FROM account_links l
    JOIN users u ON u.id = l.user_id
    WHERE l.secret_hash = ${sha256(link)} AND l.expires_at > now()`;
  if (user) return user;
  throw new AppError(
    "forbidden",
    "This link has expired or was used. Ask the server's operator for a new one.",
  );
}

/** Whoever had the old password may be signed in, or have connected a sign-in of their own. */
export async function resetPassword(
  db: Database,
  origin: Origin,
  link: string,
  password: string,
): Promise<User> {
  await passwordLinkUser(db, link);
  const hash = await hashNewPassword(password);

  return db.transaction(async (tx) => {
    await lockSignUps(tx);
    const user = await passwordLinkUser(tx, link);
    await tx.query`
      WITH spent AS (DELETE FROM account_links WHERE user_id = ${user.id})
      UPDATE users SET password_hash = ${hash}, lapsed_at = NULL
      WHERE id = ${user.id}`;
    await makeOperatorIfFirst(tx, user);
    await signOutEverywhere(tx, user.id);
    await unlinkAddedIdentities(tx, origin, user.id);
    await audit(tx, origin, "account.password_reset", { userId: user.id });
    return user;
  });
}
