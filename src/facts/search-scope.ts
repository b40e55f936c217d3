import type { Context } from "../identity/operation.ts";
import {
  listProjects,
  type Project,
  requireProject,
} from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { sql } from "../platform/sql.ts";
import { findIndexes, type SearchIndex } from "../search/indexes.ts";
import { IS_STALE } from "./fact.ts";

export const EVERY_PROJECT = "*";

/** What a search covers: projects that the caller may read, and their indexes. */
export interface SearchScope {
  projects: Project[];
  /** `stale` has the numbers of the facts that may no longer be true. */
  indexes: (SearchIndex & { stale: number[] | null })[];
}

/** The named project, or with `*` all that the caller may read. */
export async function searchScope(
  { db, caller }: Pick<Context, "db" | "caller">,
  name: string,
): Promise<SearchScope> {
  const projects =
    name.trim() === EVERY_PROJECT
      ? await listProjects(db, caller)
      : [await requireProject(db, caller, name, "read")];
  return scopeOf(db, projects);
}

export async function scopeOf(
  db: Queryable,
  projects: Project[],
): Promise<SearchScope> {
  const indexes = await findIndexes<{ stale: number[] | null }>(
    db,
    projects.map(({ id }) => id),
    sql`, (SELECT json_agg(number) FROM facts f
           WHERE f.project_id = i.project_id AND ${IS_STALE}) AS stale`,
  );
  return { projects, indexes };
}
