import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { pageSize } from "../../platform/fields.ts";
import { IS_CURRENT } from "../fact.ts";
import { takeWhileFits } from "../reply-page.ts";

export const factListTags = operation({
  name: "fact_list_tags",
  title: "List tags",
  description:
    "List a project's tags, most used first. Reuse them when you write.",
  route: "GET /projects/{project}/tags",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField, limit: pageSize(50, 200) }),
  output: z.object({
    tags: z.array(z.object({ name: z.string(), count: z.int() })),
  }),
  async run({ caller, db }, { project: name, limit }) {
    const project = await requireProject(db, caller, name, "read");
    const tags = await db.query<{ name: string; count: number }>`
      SELECT name, count(*)::integer AS count
      FROM facts f, unnest(tags) AS name
      WHERE project_id = ${project.id} AND ${IS_CURRENT}
      GROUP BY name
      ORDER BY count DESC, name
      LIMIT ${limit}`;
    return { tags: takeWhileFits([...tags]) };
  },
});
