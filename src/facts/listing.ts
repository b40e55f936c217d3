import { z } from "zod";
import type { Context } from "../identity/operation.ts";
import type { Project } from "../identity/project-access.ts";
import { decodeCursor, encodeCursor } from "../platform/cursor.ts";
import { storedTime } from "../platform/fields.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { factSchema, presentFact } from "./fact.ts";
import { selectFacts } from "./find-fact.ts";
import { fitReply } from "./reply-page.ts";

const position = z.tuple([storedTime, z.guid()]);

export const factPageSchema = z.object({
  facts: z.array(factSchema),
  next_cursor: z.string().optional(),
});

/** A page of the facts `f` that meet the condition, most recently changed first. */
export async function newestFacts(
  { db, caller }: Context,
  project: Project,
  condition: Statement,
  { limit, cursor }: { limit: number; cursor?: string | undefined },
): Promise<z.output<typeof factPageSchema>> {
  const after = decodeCursor(cursor, position);
  const rows = await selectFacts(
    db,
    caller,
    sql`f.project_id = ${project.id} AND ${condition}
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
}
