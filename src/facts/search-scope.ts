import type { Context } from "../identity/operation.ts";
import {
  listProjects,
  type Project,
  requireProject,
} from "../identity/project-access.ts";
import { findIndexes, type SearchIndex } from "../search/indexes.ts";

export const EVERY_PROJECT = "*";

/** The named project, or with `*` all that the caller may read, and their indexes. */
export async function searchScope(
  { db, caller }: Pick<Context, "db" | "caller">,
  name: string,
): Promise<{ projects: Project[]; indexes: SearchIndex[] }> {
  const projects =
    name.trim() === EVERY_PROJECT
      ? await listProjects(db, caller)
      : [await requireProject(db, caller, name, "read")];
  return {
    projects,
    indexes: await findIndexes(
      db,
      projects.map(({ id }) => id),
    ),
  };
}
