import { z } from "zod";
import { type AuditAction, audit } from "../identity/audit.ts";
import {
  type Context,
  type Definition,
  type Operation,
  operation,
} from "../identity/operation.ts";
import {
  type Access,
  assertAccess,
  listProjects,
  type Project,
  requireProject,
} from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import type { Hosting } from "./hosting.ts";

export interface HostedContext extends Context {
  hosting: Hosting;
}

/** The project has been found, and the caller's role in it checked. */
export interface ProjectContext extends HostedContext {
  project: Project;
}

export type HostedOperation<Output extends z.ZodObject = z.ZodObject> =
  Operation<Output, HostedContext>;

const projectChoice = z
  .string()
  .optional()
  .describe("Only if the credential reaches several projects.");

/** An operation on the current project. `access` is the role that it takes, and decides the scope. */
export function databaseOperation<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
>({
  access,
  input,
  run,
  ...described
}: Omit<Definition<Input, Output, ProjectContext>, "scope"> & {
  access: Access;
}): HostedOperation<Output> {
  return operation({
    ...described,
    scope: access === "read" ? "databases:read" : "databases:write",
    input: input.extend({ project: projectChoice }),
    async run(context: HostedContext, { project: name, ...rest }) {
      const project = await currentProject(
        context,
        name as string | undefined,
        access,
      );
      return run({ ...context, project }, rest as z.output<Input>);
    },
  });
}

/** The one that is named, else the only one that the credential reaches. */
async function currentProject(
  { db, caller }: Context,
  name: string | undefined,
  access: Access,
): Promise<Project> {
  if (name) return requireProject(db, caller, name, access);

  const projects = await listProjects(db, caller);
  const [first, second] = projects;
  if (!first) {
    throw new AppError(
      "not_found",
      "This credential reaches no project. Create one with POST /api/projects.",
    );
  }
  if (second) {
    const choices = projects
      .slice(0, 10)
      .map(({ reference }) => `"${reference}"`);
    throw new AppError(
      "bad_request",
      `This credential reaches several projects, so give one as "project": ${choices.join(", ")}.`,
    );
  }

  assertAccess(first, access);
  return first;
}

export function auditChange(
  tx: Queryable,
  context: ProjectContext,
  action: AuditAction,
  details: Record<string, unknown>,
): Promise<void> {
  const { organisationId, slug } = context.project;
  return audit(tx, context, action, {
    organisationId,
    details: { project: slug, ...details },
  });
}
