import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { cursorField, pageSize } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { factPageSchema, newestFacts } from "../listing.ts";

export const factTrash = operation({
  name: "fact_trash",
  title: "List deleted facts",
  description:
    "List a project's deleted facts, latest first. They stay until they are purged.",
  route: "GET /projects/{project}/trash",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: projectField,
    limit: pageSize(50, 200),
    cursor: cursorField,
  }),
  output: factPageSchema,
  async run(context, { project: name, ...page }) {
    const project = await requireProject(
      context.db,
      context.caller,
      name,
      "read",
    );
    return newestFacts(context, project, sql`f.deleted`, page);
  },
});
