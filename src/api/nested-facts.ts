import { factId } from "../facts/fields.ts";
import { requireFact } from "../facts/find-fact.ts";
import {
  assertScopes,
  type Context,
  type Operation,
  type Route,
} from "../identity/operation.ts";
import { requireProject } from "../identity/project-access.ts";
import { AppError } from "../platform/errors.ts";
import type { Described } from "./endpoint.ts";
import type { Arguments } from "./request-arguments.ts";

type Routed = Operation & Described;

/** A route under `/facts`, once more under `/projects/{project}/facts`. Nothing for any other. */
export function underItsProject(op: Routed): Routed[] {
  const route = op.route.replace(
    " /facts/",
    " /projects/{project}/facts/",
  ) as Route;
  if (route === op.route) return [];

  async function call(
    context: Context,
    given: unknown,
  ): ReturnType<Routed["call"]> {
    const { project, ...args } = given as Arguments;
    assertScopes(context.caller, op.name, op.scopes);
    await assertInProject(context, String(project), args.id);
    return op.call(context, args);
  }
  return [{ ...op, name: `${op.name}_in_project`, route, call }];
}

async function assertInProject(
  { db, caller }: Context,
  name: string,
  given: unknown,
): Promise<void> {
  const project = await requireProject(db, caller, name, "read");

  // Read as the operation reads it, which also refuses what is not an id.
  const { data: id } = factId.safeParse(given);
  if (id && (await requireFact(db, caller, id)).projectId !== project.id)
    throw new AppError("not_found", `No fact ${id} in "${project.reference}".`);
}
