import { z } from "zod";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField, pageSize } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { readAudit } from "../audit.ts";
import { operation } from "../operation.ts";
import { assertNotLimited } from "../project-access.ts";
import { requireOrganisation } from "../teams/organisations.ts";

export const auditList = operation({
  name: "audit_list",
  title: "Read the audit log",
  description:
    "Read what happened to your account or, as an admin, to an organisation, newest first. The operator sees every account's events.",
  route: "GET /audit",
  scope: "org:admin",
  effect: "reads",
  idempotent: true,
  input: z.object({
    org: z.string().optional(),
    limit: pageSize(50, 200),
    cursor: cursorField,
  }),
  output: z.object({
    events: z.array(
      z.object({
        id: z.string(),
        at: z.iso.datetime(),
        action: z.string(),
        actor: z
          .string()
          .optional()
          .describe("Absent for the server and its commands."),
        user: z.string().optional(),
        org: z.string().optional(),
        address: z.string().optional(),
        details: z.record(z.string(), z.unknown()),
      }),
    ),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, { org: slug, limit, cursor }) {
    const org = slug && (await requireOrganisation(db, caller, slug, "admin"));
    assertNotLimited(caller);
    const condition = org
      ? sql`e.organisation_id = ${org.id}`
      : sql`(e.user_id = ${caller.userId} OR e.organisation_id IS NULL AND
             (SELECT is_operator FROM users WHERE id = ${caller.userId}))`;

    const before = decodeCursor(cursor, z.uuid());
    const rows = await readAudit(db, condition, limit + 1, before);
    const events = rows.slice(0, limit).map((row) => ({
      ...row,
      actor: row.actor ?? undefined,
      user: row.user ?? undefined,
      org: row.org ?? undefined,
      // Where a teammate was is not the business of whom they invited or removed.
      address: (row.org && !org ? null : row.address) ?? undefined,
    }));
    const last = rows.length > limit ? events.at(-1) : undefined;
    return { events, next_cursor: last && encodeCursor(last.id) };
  },
});
