import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { assembleBrief, briefSchema } from "../brief.ts";
import * as field from "../fields.ts";

export const projectBrief = operation({
  name: "project_brief",
  title: "Brief me on a project",
  description:
    "Call at the start of a task: the pinned facts, those about the task and its files, and recent changes.",
  route: "GET /projects/{project}/brief",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: projectField,
    task: field.query.optional(),
    files: field.refs.optional().describe("Repo paths."),
    max_tokens: z
      .number()
      .overwrite((tokens) =>
        Math.min(12_000, Math.max(100, Math.floor(tokens))),
      )
      .default(2_000),
  }),
  output: briefSchema,
  async run(context, { project: name, ...request }) {
    const project = await requireProject(
      context.db,
      context.caller,
      name,
      "read",
    );
    return assembleBrief(context, project, request);
  },
});
