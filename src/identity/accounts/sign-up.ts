import {
  type Database,
  only,
  type Queryable,
} from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { sha256 } from "../../platform/secrets.ts";
import type { Origin } from "../audit.ts";
import { toAccountName } from "../names.ts";
import { findInvitation } from "../teams/invitations.ts";
import { hashNewPassword } from "./passwords.ts";
import { insertUser, type User } from "./users.ts";

export interface SignUpRule {
  isOpen: boolean;
  /** People with one of these affiliations need no invitation. */
  openTo: readonly string[];
}

/** What someone without an account has to show. */
export interface Applicant {
  /** The secret of a sign-up link, or of an invitation to a team. */
  invitation: string | undefined;
  affiliations?: readonly string[];
}

/** The first account that can sign in is the operator's. */
export async function hasOperator(db: Queryable): Promise<boolean> {
  const rows = await db.query<{ found: boolean }>`
    SELECT EXISTS (SELECT FROM users WHERE is_operator) AS found`;
  return only(rows).found;
}

export async function assertMaySignUp(
  db: Queryable,
  rule: SignUpRule,
  { invitation = "", affiliations = [] }: Applicant,
): Promise<void> {
  if (rule.isOpen || affiliations.some((one) => rule.openTo.includes(one)))
    return;

  const links = await db.query`
    SELECT FROM account_links
    WHERE secret_hash = ${sha256(invitation)} AND user_id IS NULL
      AND expires_at > now()`;
  if (links.length > 0) return;

  const toTeam = await findInvitation(db, invitation);
  if (toTeam && !toTeam.inviteeId) return;

  throw new AppError(
    "forbidden",
    invitation
      ? "This invitation has expired or was used. Ask for a new one."
      : "Accounts here are by invitation. Ask the server's operator or a teammate for one.",
  );
}

/** Checks the rule, creates the user with `create`, and uses up their invitation. */
export async function admit(
  tx: Queryable,
  rule: SignUpRule,
  applicant: Applicant,
  create: () => Promise<User>,
): Promise<User> {
  await lockSignUps(tx);
  await assertMaySignUp(tx, rule, applicant);
  const user = await create();

  const hash = sha256(applicant.invitation ?? "");
  await tx.query`
    WITH reserved AS (
      UPDATE invitations SET invitee_id = ${user.id}
      WHERE secret_hash = ${hash} AND invitee_id IS NULL
    )
    DELETE FROM account_links WHERE secret_hash = ${hash} AND user_id IS NULL`;
  await makeOperatorIfFirst(tx, user);
  return user;
}

/** One at a time: a link works once, and only one account is the first. */
export async function lockSignUps(tx: Queryable): Promise<void> {
  await tx.query`SELECT pg_advisory_xact_lock(hashtext('starlogz sign-up'))`;
}

export async function makeOperatorIfFirst(
  tx: Queryable,
  user: User,
): Promise<void> {
  await tx.query`
    WITH spent AS (DELETE FROM account_links WHERE purpose = 'first_account')
    UPDATE users SET is_operator = true
    WHERE id = ${user.id} AND NOT EXISTS (SELECT FROM users WHERE is_operator)`;
}

export async function signUpWithPassword(
  db: Database,
  origin: Origin,
  rule: SignUpRule,
  form: Applicant & { name: string; password: string },
): Promise<User> {
  await assertMaySignUp(db, rule, form);
  const name = toAccountName(form.name);
  const passwordHash = await hashNewPassword(form.password);

  return db.transaction((tx) =>
    admit(tx, rule, form, async () => {
      const user = await insertUser(tx, origin, name);
      if (!user) throw new AppError("conflict", `The name "${name}" is taken.`);

      await tx.query`
        UPDATE users SET password_hash = ${passwordHash} WHERE id = ${user.id}`;
      return user;
    }),
  );
}
