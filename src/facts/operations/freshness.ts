import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { cursorField, upTo } from "../../platform/fields.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { sql } from "../../platform/sql.ts";
import { sliceWhole } from "../../platform/text.ts";
import { IS_CURRENT } from "../fact.ts";
import * as field from "../fields.ts";
import { selectFacts } from "../find-fact.ts";
import { citationSchema } from "../freshness/citation.ts";
import { changeBy, saveRevision } from "../revisions.ts";
import { differences } from "../state.ts";
import { lockProject } from "../writer.ts";

const PAGE = 200;

export const citationList = operation({
  name: "citation_list",
  title: "List the facts that cite files",
  description: "List what `starlogz-server check` compares with a checkout.",
  route: "GET /projects/{project}/citations",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField, cursor: cursorField }),
  output: z.object({
    citations: z.array(citationSchema),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, input) {
    const project = await requireProject(db, caller, input.project, "read");
    const after = decodeCursor(input.cursor, z.int32()) ?? 0;
    const facts = await selectFacts(
      db,
      caller,
      sql`f.project_id = ${project.id} AND f.refs <> '{}' AND f.number > ${after}
          AND ${IS_CURRENT}
          ORDER BY f.number LIMIT ${PAGE}`,
    );

    const last = facts[PAGE - 1];
    return {
      citations: facts.map((fact) => ({
        id: fact.id,
        revision: fact.revision,
        key: fact.key ?? undefined,
        preview: sliceWhole(fact.content, 0, 120),
        refs: fact.refs,
        commit: fact.commit ?? undefined,
        confirmed_at: fact.confirmedAt.toISOString(),
        fingerprints: fact.fingerprints,
        stale_reason: fact.staleReason ?? undefined,
      })),
      next_cursor: last && encodeCursor(last.number),
    };
  },
});

export const citationRecord = operation({
  name: "citation_record",
  title: "Record what a check found",
  description:
    "Mark facts as stale or fresh, and follow renamed files. A finding for a fact that has changed since is dropped.",
  route: "POST /projects/{project}/citations",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({
    project: projectField,
    findings: z
      .array(
        z.object({
          id: field.factId,
          revision: z.int(),
          refs: field.refs,
          fingerprints: field.fingerprints,
          stale_reason: z.string().check(upTo(2_000)).optional(),
        }),
      )
      .max(PAGE),
  }),
  output: z.object({ recorded: z.int() }),
  run: ({ caller, db }, { project: name, findings }) =>
    db.transaction(async (tx) => {
      const project = await requireProject(tx, caller, name, "write");
      const writer = await lockProject(tx, caller, project);

      let recorded = 0;
      for (const {
        id,
        revision,
        refs,
        fingerprints,
        stale_reason,
      } of findings) {
        assertNoSecret({ refs, fingerprints, stale_reason });
        const [fact] = await selectFacts(
          tx,
          caller,
          sql`f.id = ${id} AND f.project_id = ${project.id}`,
        );
        if (fact?.revision !== revision || fact.deleted) continue;

        if (differences(fact, { ...fact, refs }).length > 0) {
          await saveRevision(writer, fact, changeBy(writer, "files_renamed"), {
            refs,
          });
        }
        await tx.query`
          UPDATE facts
          SET stale_reason = ${stale_reason},
              fingerprints = ${JSON.stringify(fingerprints)}::text::jsonb
          WHERE id = ${id}`;
        recorded++;
      }
      return { recorded };
    }),
});
