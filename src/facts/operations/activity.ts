import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField, pageSize, storedTime } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { presentVersion, versionSchema } from "../fact.ts";
import { shorten, takeWhileFits } from "../reply-page.ts";
import { selectRevisions } from "../revisions.ts";
import { ACTIONS } from "../storage.ts";

const DAYS = 30;
const DAY_MS = 86_400_000;
const sourceType = z.enum(["agent", "human"]);

export const activitySummary = operation({
  name: "activity_summary",
  title: "Count recent changes",
  description: `Count a project's changes in the last ${DAYS} days (UTC): for each day, and for each person and agent.`,
  route: "GET /projects/{project}/activity",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField }),
  output: z.object({
    days: z.array(
      z.object({
        date: z.string(),
        agents: z.int().describe("Through an API key or a client."),
        people: z.int().describe("In the dashboard."),
      }),
    ),
    writers: z.array(
      z.object({
        user: z.string(),
        source_type: sourceType,
        client: z.string().optional(),
        changes: z.int(),
      }),
    ),
  }),
  async run({ caller, db }, input) {
    const project = await requireProject(db, caller, input.project, "read");
    const dates = Array.from({ length: DAYS }, (_, n) =>
      new Date(Date.now() - (DAYS - 1 - n) * DAY_MS).toISOString().slice(0, 10),
    );

    const rows = await db.query<{
      date: string;
      user: string;
      sourceType: "agent" | "human";
      client: string | null;
      changes: number;
    }>`
      SELECT date::text, u.name AS user, source_type AS "sourceType",
             coalesce(c.name, client_id) AS client, changes
      FROM (SELECT (created_at AT TIME ZONE 'UTC')::date AS date, author_id,
                   source_type, client_id, count(*)::integer AS changes
            FROM fact_revisions
            WHERE project_id = ${project.id} AND created_at >= ${new Date(dates[0] ?? 0)}
            GROUP BY 1, 2, 3, 4) counted
      JOIN users u ON u.id = author_id
      LEFT JOIN oauth_clients c ON c.id = client_id`;

    const total = (some: typeof rows): number =>
      some.reduce((sum, { changes }) => sum + changes, 0);
    const on = (date: string, isAgent: boolean): number =>
      total(
        rows.filter(
          (row) =>
            row.date === date &&
            (row.sourceType === "agent" || row.client !== null) === isAgent,
        ),
      );
    const byWriter = Map.groupBy(rows, (row) =>
      JSON.stringify([row.user, row.sourceType, row.client]),
    );

    return {
      days: dates.map((date) => ({
        date,
        agents: on(date, true),
        people: on(date, false),
      })),
      writers: [...byWriter.values()]
        .flatMap((own) =>
          own.slice(0, 1).map(({ user, sourceType, client }) => ({
            user,
            source_type: sourceType,
            client: client ?? undefined,
            changes: total(own),
          })),
        )
        .sort((a, b) => b.changes - a.changes)
        .slice(0, 50),
    };
  },
});

export const activityFeed = operation({
  name: "activity_feed",
  title: "List recent changes",
  description: "List a project's changes, newest first.",
  route: "GET /projects/{project}/changes",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    project: projectField,
    user: z.string().trim().toLowerCase().optional(),
    source_type: sourceType.optional(),
    client: z
      .string()
      .optional()
      .describe('Its name, or "-" for changes made without one.'),
    limit: pageSize(30, 100),
    cursor: cursorField,
  }),
  output: z.object({
    changes: z.array(
      versionSchema.extend({
        id: z.string(),
        action: z.enum(ACTIONS),
        at: z.iso.datetime(),
      }),
    ),
    next_cursor: z.string().optional(),
  }),
  async run(
    { caller, db },
    { project: name, user, source_type, client, limit, cursor },
  ) {
    const after = decodeCursor(
      cursor,
      z.tuple([storedTime, z.guid(), z.int32()]),
    );
    const project = await requireProject(db, caller, name, "read");
    const rows = await selectRevisions(
      db,
      sql`f.project_id = ${project.id}
          ${user ? sql`AND f.author_id = (SELECT id FROM users WHERE name = ${user})` : sql``}
          ${source_type ? sql`AND f.source_type = ${source_type}` : sql``}
          ${client ? sql`AND coalesce((SELECT name FROM oauth_clients WHERE id = f.client_id), f.client_id, '-') = ${client}` : sql``}
          ${after ? sql`AND (f.created_at, f.fact_id, f.revision) < (${after[0]}, ${after[1]}, ${after[2]})` : sql``}
          ORDER BY f.created_at DESC, f.fact_id DESC, f.revision DESC
          LIMIT ${limit + 1}`,
    );

    const changes = takeWhileFits(
      rows.slice(0, limit).map((row) => ({
        id: row.factId,
        ...shorten(presentVersion(row), 240),
        action: row.action,
        at: row.at.toISOString(),
      })),
    );
    const last = changes.length < rows.length ? changes.at(-1) : undefined;
    return {
      changes,
      next_cursor: last && encodeCursor([last.at, last.id, last.revision]),
    };
  },
});
