import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { listProjects } from "../../identity/project-access.ts";
import { presentProject, projectSchema } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField } from "../../platform/fields.ts";
import { takeWhileFits } from "../reply-page.ts";

export const projectList = operation({
  name: "project_list",
  title: "List projects",
  description: "List the projects you can use.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ cursor: cursorField }),
  output: z.object({
    projects: z.array(projectSchema),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, input) {
    const skipped = decodeCursor(input.cursor, z.int().min(0)) ?? 0;
    const rest = (await listProjects(db, caller)).slice(skipped);

    const projects = takeWhileFits(rest.map(presentProject));
    const hasMore = projects.length < rest.length;
    return {
      projects,
      next_cursor: hasMore
        ? encodeCursor(skipped + projects.length)
        : undefined,
    };
  },
});
