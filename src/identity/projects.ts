import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { isId, newId } from "../platform/ids.ts";
import { sql } from "../platform/sql.ts";
import type { Principal } from "./caller.ts";
import { formatProjectName, type ProjectName } from "./names.ts";
import {
  assertNotInTrash,
  findProject,
  listProjects,
  type Project,
} from "./project-access.ts";

/** Finds the project, or creates it: a bare slug in the caller's own organisation. */
export async function ensureProject(
  db: Queryable,
  caller: Principal,
  name: ProjectName,
  displayName: string = name.slug,
): Promise<{ project: Project; created: boolean }> {
  const existing = await findProject(db, caller, name);
  if (existing) return { project: existing, created: false };

  await assertNotInTrash(db, caller, name, "conflict");
  if (isId(name.slug))
    throw new AppError("not_found", `No project has the id ${name.slug}.`);

  if (caller.projectId) {
    const [allowed] = await listProjects(db, caller);
    throw new AppError(
      "not_found",
      `No project "${formatProjectName(name)}". This credential is limited to ${allowed ? `"${allowed.reference}"` : "one project"}.`,
    );
  }

  const inserted = await db.query`
    INSERT INTO projects (id, organisation_id, slug, name, created_by)
    SELECT ${newId()}, o.id, ${name.slug}, ${displayName}, m.user_id
    FROM memberships m
    JOIN organisations o ON o.id = m.organisation_id
    WHERE m.user_id = ${caller.userId} AND m.role <> 'viewer'
      AND ${
        name.organisation
          ? sql`o.slug = ${name.organisation}`
          : sql`o.personal_of = m.user_id`
      }
    ON CONFLICT (organisation_id, slug) DO NOTHING
    RETURNING id`;

  const project = await findProject(db, caller, name);
  if (project) return { project, created: inserted.length > 0 };
  throw new AppError(
    "not_found",
    `No project "${formatProjectName(name)}", and you cannot create one in an organisation "${name.organisation}". Use "${name.slug}" for a project of your own.`,
  );
}
