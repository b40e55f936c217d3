import { type Database, only, type Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import { toAccountName } from "./names.ts";
import { hashNewPassword } from "./passwords.ts";
import { insertUser, type User } from "./users.ts";

export type SignUpRule = "open" | "invite";

export interface SignUp {
  name: string;
  password: string;
  /** The secret of a one-time link. */
  invitation: string | undefined;
}

/** The first account that can sign in is the operator's. */
export async function hasOperator(db: Queryable): Promise<boolean> {
  const rows = await db.query<{ found: boolean }>`
    SELECT EXISTS (SELECT FROM users WHERE is_operator) AS found`;
  return only(rows).found;
}

/** Returns the secret of a link that works until there is a first account. */
export async function inviteFirstAccount(db: Queryable): Promise<string> {
  const secret = newSecret();
  await db.query`
    INSERT INTO account_links (secret_hash, purpose, expires_at)
    VALUES (${sha256(secret)}, 'first_account', now() + interval '7 days')`;
  return secret;
}

export async function assertMaySignUp(
  db: Queryable,
  rule: SignUpRule,
  invitation: string | undefined,
): Promise<void> {
  if (rule === "open") return;

  const links = await db.query`
    SELECT FROM account_links
    WHERE secret_hash = ${sha256(invitation ?? "")} AND expires_at > now()`;
  if (links.length > 0) return;

  throw new AppError(
    "forbidden",
    invitation
      ? "This invitation has expired or was used. Ask the server's operator for a new one."
      : "Accounts here are by invitation. Ask the server's operator for one.",
  );
}

export async function signUp(
  db: Database,
  rule: SignUpRule,
  form: SignUp,
): Promise<User> {
  await assertMaySignUp(db, rule, form.invitation);
  const name = toAccountName(form.name);
  const passwordHash = await hashNewPassword(form.password);

  return db.transaction(async (tx) => {
    // One at a time: a link works once, and only one account is the first.
    await tx.query`SELECT pg_advisory_xact_lock(hashtext('starlogz sign-up'))`;
    await assertMaySignUp(tx, rule, form.invitation);

    const user = await insertUser(tx, name);
    if (!user) {
      throw new AppError("conflict", `The name "${name}" is taken.`);
    }

    await tx.query`
      UPDATE users
      SET password_hash = ${passwordHash},
          is_operator = ${!(await hasOperator(tx))}
      WHERE id = ${user.id}`;
    await tx.query`
      DELETE FROM account_links
      WHERE secret_hash = ${sha256(form.invitation ?? "")}
         OR purpose = 'first_account'`;
    return user;
  });
}
