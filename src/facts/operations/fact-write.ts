import { z } from "zod";
import { toProjectName } from "../../identity/names.ts";
import { operation } from "../../identity/operation.ts";
import { suggestProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { AppError } from "../../platform/errors.ts";
import type { StoredFact } from "../fact.ts";
import * as field from "../fields.ts";
import { sameFact, selectFacts } from "../find-fact.ts";
import { assertRevision, createFact, saveRevision } from "../revisions.ts";
import { lockProject, type Writer } from "../writer.ts";

const input = z.object({
  project: projectField,
  content: field.content.describe("One self-contained statement."),
  key: field.key
    .optional()
    .describe(
      "Stable name, such as deploy-host. Writing it again replaces the fact.",
    ),
  tags: field.tags.optional(),
  expected_revision: field.expectedRevision,
});

export const factWrite = operation({
  name: "fact_write",
  title: "Save a fact",
  description:
    "Save something worth knowing next time: a decision, a convention, a gotcha. Give a key to anything that can change. Creates the project if needed.",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input,
  output: z.object({
    id: z.string(),
    updated: z.boolean().describe("A fact with this key existed."),
    revision: z.int(),
    warnings: z.array(z.string()).optional(),
  }),
  run: ({ caller, db }, write) =>
    db.transaction(async (tx) => {
      const name = toProjectName(write.project);
      const { project, created } = await ensureProject(tx, caller, name);
      const writer = await lockProject(tx, caller, project);
      const { fact, existed } = await upsert(writer, write);

      const warnings: string[] = [];
      const meant = created && (await suggestProject(tx, caller, name));
      if (meant) {
        warnings.push(`Created a new project "${project.reference}".${meant}`);
      }
      if (existed && !write.key) {
        warnings.push("This fact was already stored.");
      }
      return {
        id: fact.id,
        updated: existed && write.key !== undefined,
        revision: fact.revision,
        warnings: warnings.length > 0 ? warnings : undefined,
      };
    }),
});

async function upsert(
  writer: Writer,
  write: z.output<typeof input>,
): Promise<{ fact: StoredFact; existed: boolean }> {
  const text = { key: write.key ?? null, content: write.content };
  const [current] = await selectFacts(
    writer.tx,
    writer.caller,
    sameFact(writer.project, text),
  );
  assertRevision(current, write.expected_revision);

  const fact = current
    ? await saveRevision(writer, current, "updated", {
        ...text,
        tags: tagsAfter(current, write.tags),
      })
    : await createFact(writer, { ...text, tags: write.tags ?? [] });
  return { fact, existed: current !== undefined };
}

/** Tags replace a keyed fact's, and add to those of a repeated keyless one. */
function tagsAfter(current: StoredFact, given: string[] | undefined): string[] {
  if (given === undefined) return current.tags;
  if (current.key !== null) return given;

  const merged = field.tags.safeParse([...current.tags, ...given]);
  if (merged.success) return merged.data;
  throw new AppError(
    "bad_request",
    `tags: fact ${current.id} already says this, and with its tags these are ${merged.error.issues[0]?.message}`,
  );
}
