import { z } from "zod";
import { toProjectName } from "../../identity/names.ts";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { parseValue } from "../../platform/arguments.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { rehearsing } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { cursorField } from "../../platform/fields.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { findIndexes } from "../../search/indexes.ts";
import { exportPage } from "../transfer/export-page.ts";
import { importHistory } from "../transfer/import-history.ts";
import { importPlain, type Outcome } from "../transfer/import-plain.ts";
import {
  FORMAT_VERSION,
  headerRecord,
  importRecord,
  MAX_BATCH,
} from "../transfer/records.ts";
import { lockProject } from "../writer.ts";

const anyRecord = z.record(z.string(), z.unknown());

export const projectExport = operation({
  name: "project_export",
  title: "Export a project",
  description:
    "Read a page of a project's facts with their history, deleted ones included.",
  route: "GET /projects/{project}/export",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField, cursor: cursorField }),
  output: z.object({
    header: headerRecord,
    records: z.array(anyRecord),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, input) {
    const count = z.int().min(0).max(2e9);
    const position = decodeCursor(input.cursor, z.tuple([count, count])) ?? [
      0, 0,
    ];
    const project = await requireProject(db, caller, input.project, "read");
    const [{ language = "english", synonyms = [] } = {}] = await findIndexes(
      db,
      [project.id],
    );

    const { lines, next } = await exportPage(db, caller, project, position);
    return {
      header: {
        type: "starlogz-export" as const,
        version: FORMAT_VERSION,
        project: { slug: project.slug, name: project.name, language, synonyms },
      },
      records: lines,
      next_cursor: next && encodeCursor(next),
    };
  },
});

export const projectImport = operation({
  name: "project_import",
  title: "Import facts",
  description:
    "Store a batch of records, creating the project if needed. A bad record is reported and the rest are stored. Sending a batch again adds nothing.",
  route: "POST /projects/{project}/import",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({
    project: projectField,
    records: z.array(anyRecord).max(MAX_BATCH),
    dry_run: z.boolean().optional(),
  }),
  output: z.object({
    created: z.int(),
    updated: z.int(),
    unchanged: z.int(),
    problems: z.array(z.object({ index: z.int(), message: z.string() })),
  }),
  async run({ caller, db }, input) {
    assertNoSecret({ project: input.project });
    const name = toProjectName(input.project);
    const checked = input.records.map(check);
    const good = checked.flatMap((one) => (one instanceof AppError ? [] : one));
    const plain = good.filter((record) => record.type === "plain");
    const history = good.filter((record) => record.type !== "plain");

    const stored = await db.transaction((tx) =>
      rehearsing(tx, input.dry_run, async () => {
        const { project } = await ensureProject(tx, caller, name);
        const writer = await lockProject(tx, caller, project);
        return [
          ...(await importPlain(writer, plain)),
          ...(await importHistory(writer, history)),
        ];
      }),
    );
    const outcomeOf = new Map(
      [...plain, ...history].map((record, n) => [record, stored[n]]),
    );
    const outcomes = checked.map((one) =>
      one instanceof AppError ? one : outcomeOf.get(one),
    );

    const count = (outcome: Outcome): number =>
      outcomes.filter((one) => one === outcome).length;
    return {
      created: count("created"),
      updated: count("updated"),
      unchanged: count("unchanged"),
      problems: outcomes.flatMap((one, index) =>
        one instanceof AppError ? { index, message: one.message } : [],
      ),
    };
  },
});

function check(
  given: Record<string, unknown>,
): z.output<typeof importRecord> | AppError {
  try {
    const record = parseValue(importRecord, { type: "plain", ...given });
    assertNoSecret(record);
    return record;
  } catch (error) {
    if (error instanceof AppError) return error;
    throw error;
  }
}
