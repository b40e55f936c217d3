import { z } from "zod";
import { audit } from "../../identity/audit.ts";
import { operation } from "../../identity/operation.ts";
import { listProjects, requireProject } from "../../identity/project-access.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { rehearsing } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { cursorField, id, moment } from "../../platform/fields.ts";
import { EVERY_PROJECT } from "../search-scope.ts";
import { undoNext } from "../undo.ts";
import { lockProject } from "../writer.ts";

const NEWEST = 2 ** 31 - 1;

export const changesUndo = operation({
  name: "changes_undo",
  title: "Undo what a key or a client did",
  description:
    "Take back everything that one credential or client did since a time, as new revisions. A fact that someone else changed afterwards is left alone and reported. Call again with next_cursor until there is none.",
  route: "POST /undo",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({
    project: z
      .string()
      .default(EVERY_PROJECT)
      .describe("By default, all that you are an admin of."),
    credential: id
      .optional()
      .describe("An API key's or a connection's id, as fact_history shows it."),
    client: z.string().optional().describe("An OAuth client's id or name."),
    since: moment,
    dry_run: z.boolean().optional(),
    cursor: cursorField,
  }),
  output: z.object({
    facts: z.array(
      z.object({
        id: z.string(),
        project: z.string(),
        outcome: z.enum(["deleted", "reverted", "skipped"]),
        reason: z.string().optional(),
      }),
    ),
    next_cursor: z.string().optional(),
  }),
  async run(context, { project: name, cursor, dry_run, ...culprit }) {
    const { db, caller } = context;
    if (!culprit.credential === !culprit.client) {
      throw new AppError("bad_request", "Pass either credential or client.");
    }
    const projects =
      name === EVERY_PROJECT
        ? (await listProjects(db, caller)).filter(
            ({ role }) => role === "admin",
          )
        : [await requireProject(db, caller, name, "admin")];

    const [resumeIn, resumeBefore] = decodeCursor(
      cursor,
      z.tuple([z.uuid(), z.int32()]),
    ) ?? [""];
    for (const project of projects.toSorted((a, b) => (a.id < b.id ? -1 : 1))) {
      if (project.id < resumeIn) continue;

      const before = project.id === resumeIn ? resumeBefore : undefined;
      const { outcomes, last } = await db.transaction((tx) =>
        rehearsing(tx, dry_run, async () => {
          const writer = await lockProject(tx, caller, project);
          const done = await undoNext(writer, culprit, before ?? NEWEST);

          const count = done.outcomes.filter(
            ({ outcome }) => outcome !== "skipped",
          ).length;
          if (count > 0) {
            await audit(tx, context, "fact.changes_undone", {
              organisationId: project.organisationId,
              details: { project: project.slug, ...culprit, count },
            });
          }
          return done;
        }),
      );

      if (last === undefined) continue;
      return {
        facts: outcomes.map((fact) => ({
          ...fact,
          project: project.reference,
        })),
        next_cursor: encodeCursor([project.id, last]),
      };
    }
    return { facts: [] };
  },
});
