import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { didYouMean } from "../platform/nearest.ts";
import { type Statement, sql } from "../platform/sql.ts";
import type { Principal } from "./caller.ts";
import { formatProjectName, type ProjectName, toProjectName } from "./names.ts";

export type Role = "admin" | "member" | "viewer";
export type Access = "read" | "write";

export interface Project {
  id: string;
  slug: string;
  name: string;
  organisation: string;
  /** What this caller passes as `project`: the slug if it is their own, else `org/slug`. */
  reference: string;
  role: Role;
}

/**
 * The projects that a caller may see, as a subquery with the columns of
 * `Project`. This is the only way in: every query of a project's data starts
 * from it or from a project that it returned.
 */
export function visibleProjects({ userId, projectId }: Principal): Statement {
  return sql`(
    SELECT p.id, p.slug, p.name, o.slug AS organisation, m.role,
           CASE WHEN o.personal_of = m.user_id THEN p.slug
                ELSE o.slug || '/' || p.slug END AS reference
    FROM memberships m
    JOIN organisations o ON o.id = m.organisation_id
    JOIN projects p ON p.organisation_id = o.id
    WHERE m.user_id = ${userId}
      ${projectId ? sql`AND p.id = ${projectId}` : sql``}
  )`;
}

export function assertAccess(
  project: Pick<Project, "reference" | "role">,
  access: Access,
): void {
  if (access === "write" && project.role === "viewer") {
    throw new AppError(
      "forbidden",
      `You are a viewer of "${project.reference}". Ask one of its admins to make you a member.`,
    );
  }
}

/** A bare slug means the caller's own project, else the only one they can see. */
export async function findProject(
  db: Queryable,
  caller: Principal,
  { organisation, slug }: ProjectName,
): Promise<Project | undefined> {
  const matches = await db.query<Project>`
    SELECT * FROM ${visibleProjects(caller)} p
    WHERE p.slug = ${slug}
      ${organisation ? sql`AND p.organisation = ${organisation}` : sql``}`;
  if (matches.length <= 1) return matches[0];

  const own = matches.find(({ reference }) => reference === slug);
  if (own) return own;

  const choices = matches.map(({ reference }) => `"${reference}"`).sort();
  throw new AppError(
    "conflict",
    `Several projects are called "${slug}". Name one: ${choices.join(", ")}.`,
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

export function listProjects(
  db: Queryable,
  caller: Principal,
): Promise<Project[]> {
  return db.query<Project>`
    SELECT * FROM ${visibleProjects(caller)} p ORDER BY p.reference`;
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
