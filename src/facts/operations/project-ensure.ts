import { z } from "zod";
import { toProjectName } from "../../identity/names.ts";
import { operation } from "../../identity/operation.ts";
import {
  presentProject,
  projectField,
  projectSchema,
} from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { displayName } from "../../platform/fields.ts";

export const projectEnsure = operation({
  name: "project_ensure",
  title: "Create or look up a project",
  description:
    "Get a project, creating it if needed. Only needed to give it a display name: fact_write creates projects too.",
  scope: "facts:read",
  effect: "adds",
  idempotent: true,
  input: z.object({
    slug: projectField,
    name: displayName.optional(),
  }),
  output: projectSchema,
  async run({ caller, db }, { slug, name }) {
    const wanted = toProjectName(slug);
    const { project } = await ensureProject(db, caller, wanted, name);

    const mayRename =
      caller.scopes.includes("facts:write") && project.role !== "viewer";
    if (!name || name === project.name || !mayRename) {
      return presentProject(project);
    }

    await db.query`UPDATE projects SET name = ${name} WHERE id = ${project.id}`;
    return presentProject({ ...project, name });
  },
});
