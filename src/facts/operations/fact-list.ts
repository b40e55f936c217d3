import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { cursorField, pageSize } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { IS_STALE, isShown } from "../fact.ts";
import * as field from "../fields.ts";
import { factPageSchema, newestFacts } from "../listing.ts";

export const factList = operation({
  name: "fact_list",
  title: "List facts",
  description:
    "Browse a project's facts, most recently changed first. To answer a question, use fact_search.",
  route: "GET /projects/{project}/facts",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: projectField,
    tag: field.tag.optional(),
    stale: z.boolean().optional().describe("Only those to review."),
    include_hidden: field.includeHidden,
    limit: pageSize(50, 200),
    cursor: cursorField,
  }),
  output: factPageSchema,
  async run(context, { project: name, tag, stale, include_hidden, ...page }) {
    const project = await requireProject(
      context.db,
      context.caller,
      name,
      "read",
    );
    const condition = sql`${isShown(include_hidden)}
      ${stale ? sql`AND ${IS_STALE}` : sql``}
      ${tag ? sql`AND f.tags <> '{}' AND f.tags @> ${[tag]}` : sql``}`;
    return newestFacts(context, project, condition, page);
  },
});
