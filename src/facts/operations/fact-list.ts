import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField, pageSize, storedTime } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { factSchema, IS_STALE, isShown, presentFact } from "../fact.ts";
import * as field from "../fields.ts";
import { selectFacts } from "../find-fact.ts";
import { fitReply } from "../reply-page.ts";

const position = z.tuple([storedTime, z.uuid()]);

export const factList = operation({
  name: "fact_list",
  title: "List facts",
  description:
    "Browse a project's facts, most recently changed first. To answer a question, use fact_search.",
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
  output: z.object({
    facts: z.array(factSchema),
    next_cursor: z.string().optional(),
  }),
  async run(
    { caller, db },
    { project: name, tag, stale, include_hidden, limit, cursor },
  ) {
    const after = decodeCursor(cursor, position);
    const project = await requireProject(db, caller, name, "read");

    const rows = await selectFacts(
      db,
      caller,
      sql`f.project_id = ${project.id} AND ${isShown(include_hidden)}
        ${stale ? sql`AND ${IS_STALE}` : sql``}
        ${tag ? sql`AND f.tags <> '{}' AND f.tags @> ${[tag]}` : sql``}
        ${after ? sql`AND (f.updated_at, f.id) < (${after[0]}, ${after[1]})` : sql``}
        ORDER BY f.updated_at DESC, f.id DESC
        LIMIT ${limit + 1}`,
    );

    const facts = fitReply(rows.slice(0, limit).map(presentFact));
    const last = facts.length < rows.length ? facts.at(-1) : undefined;
    return {
      facts,
      next_cursor: last && encodeCursor([last.updated_at, last.id]),
    };
  },
});
