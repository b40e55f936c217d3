import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField } from "../../platform/fields.ts";
import { authorship, type FactText, type StoredFact } from "../fact.ts";
import * as field from "../fields.ts";
import { requireFact } from "../find-fact.ts";
import { fitReply } from "../reply-page.ts";
import { ACTIONS, type Action } from "../revisions.ts";

const PAGE = 20;

interface Row
  extends FactText,
    Pick<StoredFact, "revision" | "author" | "sourceType" | "client"> {
  action: Action;
  createdAt: Date;
}

export const factHistory = operation({
  name: "fact_history",
  title: "Show a fact's history",
  description: "See who changed a fact, when and how, newest first.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ id: field.factId, cursor: cursorField }),
  output: z.object({
    revisions: z.array(
      z.object({
        revision: z.int(),
        action: z.enum(ACTIONS),
        key: z.string().optional(),
        content: z.string(),
        truncated: z.boolean().optional(),
        tags: z.array(z.string()),
        ...authorship,
        created_at: z.iso.datetime(),
      }),
    ),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, { id, cursor }) {
    const fact = await requireFact(db, caller, id);
    const newest = decodeCursor(cursor, z.int32()) ?? fact.revision;

    const rows = await db.query<Row>`
      SELECT r.revision, r.action, r.key, r.content, r.tags, u.name AS author,
             r.source_type AS "sourceType", coalesce(c.name, r.client_id) AS client,
             r.created_at AS "createdAt"
      FROM fact_revisions r
      JOIN users u ON u.id = r.author_id
      LEFT JOIN oauth_clients c ON c.id = r.client_id
      WHERE r.fact_id = ${fact.id} AND r.revision <= ${newest}
      ORDER BY r.revision DESC
      LIMIT ${PAGE + 1}`;

    const revisions = fitReply(
      rows.slice(0, PAGE).map(({ sourceType, createdAt, ...row }) => ({
        ...row,
        key: row.key ?? undefined,
        client: row.client ?? undefined,
        source_type: sourceType,
        created_at: createdAt.toISOString(),
      })),
    );
    const next = rows[revisions.length];
    return { revisions, next_cursor: next && encodeCursor(next.revision) };
  },
});
