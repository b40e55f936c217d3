import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { presentVersion, versionSchema } from "../fact.ts";
import * as field from "../fields.ts";
import { requireFact } from "../find-fact.ts";
import { fitReply } from "../reply-page.ts";
import { selectRevisions } from "../revisions.ts";
import { differences } from "../state.ts";
import { ACTIONS } from "../storage.ts";

const PAGE = 20;

export const factHistory = operation({
  name: "fact_history",
  title: "Show a fact's history",
  description: "See who changed a fact, when and how, newest first.",
  route: "GET /facts/{id}/history",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ id: field.factId, cursor: cursorField }),
  output: z.object({
    revisions: z.array(
      versionSchema.extend({
        action: z.enum(ACTIONS),
        changed: z
          .array(z.string())
          .describe("The fields that differ from the revision before."),
        note: z.string().optional(),
        credential: z.string().describe("The id of the API key or connection."),
        created_at: z.iso.datetime(),
      }),
    ),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, { id, cursor }) {
    const fact = await requireFact(db, caller, id);
    const newest = decodeCursor(cursor, z.int32()) ?? fact.revision;
    const rows = await selectRevisions(
      db,
      sql`f.fact_id = ${fact.id} AND f.revision <= ${newest}
          ORDER BY f.revision DESC LIMIT ${PAGE + 1}`,
    );

    const revisions = fitReply(
      rows.slice(0, PAGE).map((row, n) => ({
        ...presentVersion(row),
        action: row.action,
        changed: differences(rows[n + 1] ?? row, row).filter(
          (name) => name !== "confirmed_at",
        ),
        note: row.note ?? undefined,
        credential: row.credentialId,
        created_at: row.at.toISOString(),
      })),
    );
    const next = rows[revisions.length];
    return { revisions, next_cursor: next && encodeCursor(next.revision) };
  },
});
