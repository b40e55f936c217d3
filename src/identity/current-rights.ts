import type { Caller } from "./caller.ts";
import type { Context } from "./operation.ts";
import { listProjects, type Project } from "./project-access.ts";

/**
 * The caller with only the scopes that their role lets them use now. Only a
 * credential limited to one project can lose any: an unlimited one can always
 * write to its user's own projects. This is for showing; operations check roles.
 */
export async function currentRights({
  caller,
  db,
}: Context): Promise<Caller & { project?: Project }> {
  if (!caller.projectId) return caller;

  const [project] = await listProjects(db, caller);
  const mayWrite = project !== undefined && project.role !== "viewer";
  const scopes = caller.scopes.filter(
    (scope) => mayWrite || !scope.endsWith(":write"),
  );
  return { ...caller, scopes, project };
}
