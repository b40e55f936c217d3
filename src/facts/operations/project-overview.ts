import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import {
  everyVisibleProject,
  type Project,
} from "../../identity/project-access.ts";
import { presentProject, projectSchema } from "../../identity/project-view.ts";
import { IS_CURRENT, IS_STALE } from "../fact.ts";
import { TRASH_DAYS } from "../project-trash.ts";

interface Row extends Project {
  facts: number;
  stale: number;
  keys: number;
  createdAt: Date;
  changedAt: Date | null;
  erasedAt: Date | null;
}

export const projectOverview = operation({
  name: "project_overview",
  title: "List projects with their figures",
  description:
    "List your projects, with how many facts each has and when it last changed.",
  route: "GET /projects",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    deleted: z.boolean().optional().describe("List the trash instead."),
  }),
  output: z.object({
    count: z.int(),
    projects: z.array(
      projectSchema.extend({
        project_id: z.string(),
        fact_count: z.int(),
        stale_count: z.int(),
        api_key_count: z.int().describe("Your keys that are limited to it."),
        created_at: z.iso.datetime(),
        changed_at: z.iso.datetime().optional(),
        recoverable_until: z.iso.datetime().optional(),
      }),
    ),
  }),
  async run({ caller, db }, { deleted }) {
    const rows = await db.query<Row>`
      SELECT p.*, whole.created_at AS "createdAt",
             whole.deleted_at + make_interval(days => ${TRASH_DAYS}) AS "erasedAt",
             coalesce((SELECT documents FROM search_indexes WHERE project_id = p.id), 0) AS facts,
             (SELECT count(*)::integer FROM facts f
              WHERE f.project_id = p.id AND ${IS_STALE} AND ${IS_CURRENT}) AS stale,
             (SELECT count(*)::integer FROM api_keys
              WHERE user_id = ${caller.userId} AND project_id = p.id AND revoked_at IS NULL
                AND (expires_at IS NULL OR expires_at > now())) AS keys,
             (SELECT max(created_at) FROM fact_revisions WHERE project_id = p.id) AS "changedAt"
      FROM ${everyVisibleProject(caller, deleted ? "trash" : "live")} p
      JOIN projects whole ON whole.id = p.id
      ORDER BY p.reference`;

    const projects = rows.map((row) => ({
      ...presentProject(row),
      project_id: row.id,
      fact_count: row.facts,
      stale_count: row.stale,
      api_key_count: row.keys,
      created_at: row.createdAt.toISOString(),
      changed_at: row.changedAt?.toISOString(),
      recoverable_until: row.erasedAt?.toISOString(),
    }));
    return { count: projects.length, projects };
  },
});
