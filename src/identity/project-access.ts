import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { isId } from "../platform/ids.ts";
import { didYouMean } from "../platform/nearest.ts";
import { type Statement, sql } from "../platform/sql.ts";
import type { Principal } from "./caller.ts";
import { formatProjectName, type ProjectName, toProjectName } from "./names.ts";

export type Role = "admin" | "member" | "viewer";
export type Access = "read" | "write" | "admin";

export type Place = "live" | "trash";

export interface Project {
  id: string;
  slug: string;
  name: string;
  organisationId: string;
  organisation: string;
  /** What this caller passes as `project`: the slug if it is their own, else `org/slug`. */
  reference: string;
  role: Role;
}

/**
 * Given a membership `m` and a project role `r`, of which one may be missing. A
 * role in the project replaces the role in its organisation, except that the
 * organisation's admins stay admins.
 */
const ROLE = sql`CASE WHEN m.role = 'admin' THEN m.role ELSE coalesce(r.role, m.role) END`;

/** Who has which role in which project. */
export const PROJECT_ACCESS: Statement = sql`(
  SELECT m.user_id, p.id AS project_id, ${ROLE} AS role
  FROM memberships m
  JOIN projects p ON p.organisation_id = m.organisation_id
  LEFT JOIN project_roles r ON r.user_id = m.user_id AND r.project_id = p.id
  UNION ALL
  SELECT r.user_id, r.project_id, r.role
  FROM project_roles r
  JOIN projects p ON p.id = r.project_id
  WHERE NOT EXISTS (
    SELECT FROM memberships m
    WHERE m.user_id = r.user_id AND m.organisation_id = p.organisation_id)
)`;

/**
 * The projects that a caller may see, as a subquery with the columns of
 * `Project`. This is the only way in: every query of a project's data starts
 * from it or from a project that it returned.
 */
export function visibleProjects(
  { userId, projectId }: Principal,
  place: Place = "live",
): Statement {
  return sql`(
    SELECT p.id, p.slug, p.name, o.id AS "organisationId",
           o.slug AS organisation, ${ROLE} AS role,
           CASE WHEN o.personal_of = ${userId} THEN p.slug
                ELSE o.slug || '/' || p.slug END AS reference
    FROM projects p
    JOIN organisations o ON o.id = p.organisation_id
    LEFT JOIN memberships m ON m.user_id = ${userId} AND m.organisation_id = p.organisation_id
    LEFT JOIN project_roles r ON r.user_id = ${userId} AND r.project_id = p.id
    WHERE coalesce(r.role, m.role) IS NOT NULL
      AND p.deleted_at IS ${place === "live" ? sql`NULL` : sql`NOT NULL`}
      ${projectId ? sql`AND p.id = ${projectId}` : sql``}
  )`;
}

/** The same, for a query that names no project: it starts from the caller's roles, not from all projects. */
export function everyVisibleProject(
  caller: Principal,
  place: Place = "live",
): Statement {
  return sql`(
    SELECT * FROM ${visibleProjects(caller, place)} p
    WHERE id IN (SELECT project_id FROM ${PROJECT_ACCESS} a WHERE user_id = ${caller.userId})
  )`;
}

export function assertAccess(
  { reference, role }: Pick<Project, "reference" | "role">,
  access: Access,
): void {
  if (access === "admin" && role !== "admin") {
    throw new AppError(
      "forbidden",
      `Only an admin of "${reference}" can do this.`,
    );
  }
  if (access === "write" && role === "viewer") {
    throw new AppError(
      "forbidden",
      `You are a viewer of "${reference}". Ask one of its admins to make you a member.`,
    );
  }
}

/** For what concerns the whole account rather than one project. */
export function assertNotLimited(caller: Principal): void {
  if (!caller.projectId) return;
  throw new AppError(
    "forbidden",
    "This credential is limited to one project, so it cannot do this.",
  );
}

/**
 * A bare slug means the caller's own project, else the only one that they can
 * see. A former name counts wherever no project has that name now. An id works too.
 */
export async function findProject(
  db: Queryable,
  caller: Principal,
  { organisation, slug }: ProjectName,
  place: Place = "live",
): Promise<Project | undefined> {
  const matches = await db.query<Project & { isOwn: boolean }>`
    SELECT DISTINCT ON (home.id) p.*, home.personal_of = ${caller.userId} AS "isOwn"
    FROM (
      SELECT id, organisation_id, false AS is_former
      FROM projects WHERE ${isId(slug) ? sql`id = ${slug}` : sql`slug = ${slug}`}
      UNION ALL
      SELECT project_id, organisation_id, true
      FROM project_aliases WHERE slug = ${slug}
    ) named
    JOIN ${visibleProjects(caller, place)} p ON p.id = named.id
    JOIN organisations home ON home.id = named.organisation_id
    ${organisation ? sql`WHERE home.slug = ${organisation}` : sql``}
    ORDER BY home.id, named.is_former`;

  const choices = new Set(matches.map(({ reference }) => `"${reference}"`));
  const meant =
    choices.size > 1 ? matches.find(({ isOwn }) => isOwn) : matches[0];
  if (meant || choices.size === 0) return meant;

  throw new AppError(
    "conflict",
    `Several projects are called "${slug}". Name one: ${[...choices].sort().join(", ")}.`,
  );
}

export async function requireProject(
  db: Queryable,
  caller: Principal,
  given: string,
  access: Access,
): Promise<Project> {
  const name = toProjectName(given);
  const project = await findProject(db, caller, name);
  if (!project) {
    await assertNotInTrash(db, caller, name, "not_found");
    const advice =
      (await suggestProject(db, caller, name)) ||
      " project_list shows yours; fact_write creates one.";
    throw new AppError(
      "not_found",
      `No project "${formatProjectName(name)}".${advice}`,
    );
  }

  assertAccess(project, access);
  return project;
}

/** A deleted project keeps its name, so that it can come back under it. */
export async function assertNotInTrash(
  db: Queryable,
  caller: Principal,
  name: ProjectName,
  code: "not_found" | "conflict",
): Promise<void> {
  const deleted = await findProject(db, caller, name, "trash");
  if (!deleted) return;
  throw new AppError(
    code,
    `Project "${deleted.reference}" is in the trash. One of its admins can restore it, or erase it to free the name.`,
  );
}

export function listProjects(
  db: Queryable,
  caller: Principal,
): Promise<Project[]> {
  return db.query<Project>`
    SELECT * FROM ${everyVisibleProject(caller)} p ORDER BY p.reference`;
}

/** A "Did you mean …?" sentence about the caller's other projects, or nothing. */
export async function suggestProject(
  db: Queryable,
  caller: Principal,
  name: ProjectName,
): Promise<string> {
  const given = formatProjectName(name);
  const others = (await listProjects(db, caller))
    .map((p) => (name.organisation ? `${p.organisation}/${p.slug}` : p.slug))
    .filter((other) => other !== given);
  return didYouMean(given, others);
}
