import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { sql } from "../../platform/sql.ts";
import { audit, type Origin, THE_SERVER } from "../audit.ts";
import { toAccountName } from "../names.ts";

export interface User {
  id: string;
  name: string;
}

/** The condition for a user `u` whose credentials work. */
export const IS_ACTIVE = sql`u.disabled_at IS NULL AND u.lapsed_at IS NULL`;

/** Users and organisations share one namespace. Returns nothing if the name is taken. */
export async function claimName(
  tx: Queryable,
  slug: string,
  name: string,
): Promise<string | undefined> {
  const [claimed] = await tx.query<{ id: string }>`
    INSERT INTO organisations (id, slug, name)
    VALUES (${newId()}, ${slug}, ${name})
    ON CONFLICT (slug) DO NOTHING
    RETURNING id`;
  return claimed?.id;
}

/** Creates a user with a personal organisation, unless the name is taken. */
export async function insertUser(
  tx: Queryable,
  origin: Origin,
  name: string,
): Promise<User | undefined> {
  const organisationId = await claimName(tx, name, name);
  if (!organisationId) return undefined;

  const id = newId();
  await tx.query`
    WITH person AS (
      INSERT INTO users (id, name) VALUES (${id}, ${name})
    ), owned AS (
      UPDATE organisations SET personal_of = ${id} WHERE id = ${organisationId}
    )
    INSERT INTO memberships (user_id, organisation_id, role)
    VALUES (${id}, ${organisationId}, 'admin')`;
  await audit(tx, origin, "account.created", { userId: id });
  return { id, name };
}

export async function requireUser(db: Queryable, given: string): Promise<User> {
  const name = toAccountName(given);
  const [user] = await db.query<User>`
    SELECT id, name FROM users WHERE name = ${name}`;
  if (user) return user;
  throw new AppError("not_found", `No user "${name}".`);
}

/** For the operator's commands. A user made here has no password. */
export function ensureUser(db: Database, given: string): Promise<User> {
  const name = toAccountName(given);
  return db.transaction(async (tx) => {
    await insertUser(tx, THE_SERVER, name);
    const [user] = await tx.query<User>`
      SELECT id, name FROM users WHERE name = ${name}`;
    if (user) return user;
    throw new AppError("conflict", `"${name}" is an organisation's name.`);
  });
}

/** Ends a user's browser sessions and everything that they allowed a client. */
export async function signOutEverywhere(
  tx: Queryable,
  userId: string,
): Promise<void> {
  await tx.query`
    WITH sessions AS (DELETE FROM browser_sessions WHERE user_id = ${userId})
    UPDATE authorizations SET revoked_at = now()
    WHERE user_id = ${userId} AND revoked_at IS NULL`;
}

/** While disabled, nothing of theirs works. Their API keys come back with them. */
export function setDisabled(
  db: Database,
  { id }: User,
  disabled: boolean,
): Promise<void> {
  return db.transaction(async (tx) => {
    await tx.query`
      UPDATE users SET disabled_at = CASE WHEN ${disabled} THEN now() END
      WHERE id = ${id}`;
    if (disabled) await signOutEverywhere(tx, id);
    const action = disabled ? "account.disabled" : "account.enabled";
    await audit(tx, THE_SERVER, action, { userId: id });
  });
}

export async function assertActive(db: Queryable, { id }: User): Promise<void> {
  const [inactive] = await db.query<{ isDisabled: boolean }>`
    SELECT disabled_at IS NOT NULL AS "isDisabled"
    FROM users u WHERE id = ${id} AND NOT (${IS_ACTIVE})`;
  if (!inactive) return;

  throw new AppError(
    "forbidden",
    inactive.isDisabled
      ? "This account is disabled. Ask the server's operator."
      : "GitHub withdrew this account's access. Sign in with GitHub to restore it.",
  );
}
