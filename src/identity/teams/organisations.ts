import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import type { Principal } from "../caller.ts";
import { toAccountName } from "../names.ts";
import type { Role } from "../project-access.ts";

export interface Organisation {
  id: string;
  slug: string;
  name: string;
  /** The user whose own organisation it is. */
  personalOf: string | null;
  openTo: string[];
  joinRole: "member" | "viewer";
  /** The caller's. */
  role: Role;
}

/** A credential that is limited to a project sees no organisation. */
export function listOrganisations(
  db: Queryable,
  caller: Principal,
  rest: Statement = sql`ORDER BY o.slug`,
): Promise<Organisation[]> {
  return db.query<Organisation>`
    SELECT o.id, o.slug, o.name, o.personal_of AS "personalOf",
           o.open_to AS "openTo", o.join_role AS "joinRole", m.role
    FROM memberships m
    JOIN organisations o ON o.id = m.organisation_id
    WHERE m.user_id = ${caller.userId} AND ${caller.projectId === null} ${rest}`;
}

export async function requireOrganisation(
  db: Queryable,
  caller: Principal,
  given: string,
  access: "read" | "admin",
): Promise<Organisation> {
  const slug = toAccountName(given);
  const [organisation] = await listOrganisations(
    db,
    caller,
    sql`AND o.slug = ${slug}`,
  );
  if (!organisation) {
    throw new AppError("not_found", `No organisation "${slug}".`);
  }
  if (access === "admin" && organisation.role !== "admin") {
    throw new AppError("forbidden", `Only an admin of "${slug}" can do this.`);
  }
  return organisation;
}

/**
 * Changes to teams take turns, so that two admins cannot remove each other at
 * once and a project cannot move while someone joins it. They are rare and short.
 */
export function changeTeams<Result>(
  { db }: { db: Database },
  change: (tx: Queryable) => Promise<Result>,
): Promise<Result> {
  return db.transaction(async (tx) => {
    await tx.query`SELECT pg_advisory_xact_lock(hashtext('starlogz teams'))`;
    return change(tx);
  });
}

/** Everything that providers vouch for about a user, as an SQL array. */
export function affiliations(userId: string): Statement {
  return sql`ARRAY(
    SELECT unnest(affiliations) FROM identities WHERE user_id = ${userId})`;
}

export interface Joinable {
  id: string;
  slug: string;
  name: string;
  role: "member" | "viewer";
  through: string;
}

/** Joining is always the user's own act: nobody can pull them into a team. */
export function joinableOrganisations(
  db: Queryable,
  { userId, projectId }: Principal,
): Promise<Joinable[]> {
  return db.query<Joinable>`
    SELECT DISTINCT ON (o.slug) o.id, o.slug, o.name, o.join_role AS role, through
    FROM organisations o, unnest(o.open_to) AS through
    WHERE through = ANY (${affiliations(userId)}) AND ${projectId === null}
      AND o.id NOT IN (
        SELECT organisation_id FROM memberships WHERE user_id = ${userId}
        UNION
        SELECT organisation_id FROM removed_members WHERE user_id = ${userId})
    ORDER BY o.slug, through`;
}
