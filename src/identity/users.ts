import type { Database, Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { newId } from "../platform/ids.ts";
import { toAccountName } from "./names.ts";

export interface User {
  id: string;
  name: string;
}

/**
 * Creates a user with a personal organisation of the same name.
 * Returns nothing, and creates nothing, if the name is taken.
 */
export async function insertUser(
  tx: Queryable,
  name: string,
): Promise<User | undefined> {
  const user = { id: newId(), name };
  const organisationId = newId();

  const claimed = await tx.query`
    INSERT INTO organisations (id, slug, name)
    VALUES (${organisationId}, ${name}, ${name})
    ON CONFLICT (slug) DO NOTHING
    RETURNING id`;
  if (claimed.length === 0) return undefined;

  await tx.query`
    WITH person AS (
      INSERT INTO users (id, name) VALUES (${user.id}, ${name})
    ), owned AS (
      UPDATE organisations SET personal_of = ${user.id}
      WHERE id = ${organisationId}
    )
    INSERT INTO memberships (user_id, organisation_id, role)
    VALUES (${user.id}, ${organisationId}, 'admin')`;
  return user;
}

export async function findUser(
  db: Queryable,
  name: string,
): Promise<User | undefined> {
  const [user] = await db.query<User>`
    SELECT id, name FROM users WHERE name = ${name}`;
  return user;
}

/** For the operator's commands. A user made here has no password. */
export function ensureUser(db: Database, givenName: string): Promise<User> {
  const name = toAccountName(givenName);
  return db.transaction(async (tx) => {
    const user = (await insertUser(tx, name)) ?? (await findUser(tx, name));
    if (user) return user;
    throw new AppError("conflict", `"${name}" is an organisation's name.`);
  });
}
