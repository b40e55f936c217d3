import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField, pageSize } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { factSchema, presentFact } from "../fact.ts";
import * as field from "../fields.ts";
import { selectFacts } from "../find-fact.ts";
import { fitReply } from "../reply-page.ts";

export const factSearch = operation({
  name: "fact_search",
  title: "Search facts",
  description:
    "Find what the team already knows, best match first. Ask in plain words or by identifier, before you investigate or decide.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: projectField,
    query: field.query,
    tags: field.tags.optional().describe("All must match."),
    limit: pageSize(20, 100),
    cursor: cursorField,
  }),
  output: z.object({
    facts: z.array(factSchema),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, { project: name, query, tags, limit, cursor }) {
    const skipped = decodeCursor(cursor, z.int32().min(0)) ?? 0;
    const project = await requireProject(db, caller, name, "read");

    const anyWord = sql`replace(plainto_tsquery('english', ${query})::text, ' & ', ' | ')::tsquery`;
    const rows = await selectFacts(
      db,
      caller,
      sql`f.project_id = ${project.id} AND f.deleted_at IS NULL
        AND f.search_vector @@ (SELECT ${anyWord}) AND f.tags @> ${tags ?? []}
        ORDER BY ts_rank(f.search_vector, (SELECT ${anyWord})) DESC, f.id
        LIMIT ${limit + 1} OFFSET ${skipped}`,
    );

    const facts = fitReply(rows.slice(0, limit).map(presentFact));
    const hasMore = facts.length < rows.length;
    return {
      facts,
      next_cursor: hasMore ? encodeCursor(skipped + facts.length) : undefined,
    };
  },
});
