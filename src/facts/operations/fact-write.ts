import { z } from "zod";
import { toProjectName } from "../../identity/names.ts";
import { type Context, operation } from "../../identity/operation.ts";
import { suggestProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { AppError, isAppError } from "../../platform/errors.ts";
import { isId } from "../../platform/ids.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { sql } from "../../platform/sql.ts";
import { quote } from "../../platform/text.ts";
import type { SearchIndex } from "../../search/indexes.ts";
import {
  type FactRow,
  factSchema,
  presentFact,
  type StoredFact,
} from "../fact.ts";
import * as field from "../fields.ts";
import { sameFact, selectFacts } from "../find-fact.ts";
import { shorten } from "../reply-page.ts";
import {
  assertRevision,
  changeBy,
  createFacts,
  draftOf,
  saveRevision,
} from "../revisions.ts";
import { findSimilar } from "../similar.ts";
import { applyEdit, hasExpired, newState } from "../state.ts";
import { lockProject, type Writer } from "../writer.ts";

const input = z.object({
  project: projectField,
  content: field.content.describe(
    "One self-contained statement. [[key]] links to another.",
  ),
  key: field.key
    .optional()
    .describe("Stable name. Writing it again replaces the fact."),
  ...field.details,
  supersedes: z
    .array(field.key)
    .max(20)
    .optional()
    .describe("Ids or keys of facts it replaces."),
});
type Write = z.output<typeof input>;

const similarFact = factSchema.pick({
  id: true,
  key: true,
  content: true,
  truncated: true,
  tags: true,
  author: true,
  updated_at: true,
});

export const factWrite = operation({
  name: "fact_write",
  title: "Save a fact",
  description:
    "Save something worth knowing next time: a decision, a convention, a gotcha. Give a key to anything that can change. Creates the project if needed.",
  route: "POST /projects/{project}/facts",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input,
  output: z.object({
    id: z.string(),
    updated: z.boolean().describe("A fact with this key existed."),
    revision: z.int(),
    similar: z
      .array(similarFact)
      .optional()
      .describe(
        "If one is now wrong, write again with supersedes, or delete it.",
      ),
    warnings: z.array(z.string()).optional(),
  }),
  async run(context, write) {
    const { caller, db } = context;
    const name = toProjectName(write.project);
    assertNoSecret(write);

    const { fact, existed, index, meant } = await db.transaction(async (tx) => {
      const { project, created } = await ensureProject(tx, caller, name);
      const writer = await lockProject(tx, caller, project);
      const saved = await upsert(writer, write);
      for (const old of write.supersedes ?? [])
        await supersede(writer, old, saved.fact);

      const meant = created && (await suggestProject(tx, caller, name));
      return {
        ...saved,
        index: writer.index,
        meant: meant && `Created a new project "${project.reference}".${meant}`,
      };
    });

    const warnings = [
      meant,
      existed && !write.key && "This fact was already stored.",
      hasExpired(fact, new Date()) &&
        "Its expires_at is in the past, so it is hidden.",
    ].flatMap((warning) => warning || []);
    const similar = existed ? [] : await similarTo(context, index, fact);
    return {
      id: fact.id,
      updated: existed && write.key !== undefined,
      revision: fact.revision,
      similar: similar.length > 0 ? similar : undefined,
      warnings: warnings.length > 0 ? warnings : undefined,
    };
  },
});

type Saved = Omit<FactRow, "number">;

async function upsert(
  writer: Writer,
  write: Write,
): Promise<{ fact: Saved; existed: boolean }> {
  const { tx, caller, project, now } = writer;
  const identity = { key: write.key ?? null, content: write.content };
  const [current] = await selectFacts(tx, caller, sameFact(project, identity));
  assertRevision(current, write.expected_revision);

  if (!current) {
    const state = applyEdit(newState(write.content, now), write, now);
    const draft = draftOf(state, changeBy(writer, "created"));
    await createFacts(writer, [draft]);
    return { fact: draft.fact, existed: false };
  }

  // Writing a fact that was superseded or has expired says that it holds again.
  const expiresAt = hasExpired(current, now) ? null : current.expiresAt;
  const revived = { ...current, supersededBy: null, expiresAt };
  const state = applyEdit(
    revived,
    current.key === null ? merged(current, write) : write,
    now,
  );
  return {
    fact: await saveRevision(
      writer,
      current,
      changeBy(writer, "updated"),
      state,
    ),
    existed: true,
  };
}

/** A repeated keyless fact gains tags and refs, and loses none. */
function merged(current: StoredFact, write: Write): Write {
  const tags = field.tags.safeParse([...current.tags, ...(write.tags ?? [])]);
  const refs = field.refs.safeParse([...current.refs, ...(write.refs ?? [])]);
  if (tags.success && refs.success)
    return { ...write, tags: tags.data, refs: refs.data };

  throw new AppError(
    "bad_request",
    `Fact ${current.id} already says this, and with its ${tags.error ? "tags" : "refs"} these are ${(tags.error ?? refs.error)?.issues[0]?.message}`,
  );
}

async function supersede(
  writer: Writer,
  idOrKey: string,
  by: Saved,
): Promise<void> {
  const { tx, caller, project } = writer;
  const [old] = await selectFacts(
    tx,
    caller,
    sql`f.project_id = ${project.id} AND NOT f.deleted
        AND (f.key = ${idOrKey} OR f.id = ${isId(idOrKey) ? idOrKey : null})`,
  );
  if (!old) {
    throw new AppError(
      "not_found",
      `supersedes: "${project.reference}" has no fact with the id or key ${quote(idOrKey)}. Nothing was written.`,
    );
  }

  if (old.id === by.id || old.supersededBy === by.id) return;
  await saveRevision(writer, old, changeBy(writer, "superseded"), {
    supersededBy: by.id,
  });
}

/** The write is committed by now, so an outage here must not report it as failed. */
async function similarTo(
  { db, caller }: Context,
  index: SearchIndex,
  fact: Saved,
): Promise<z.output<typeof similarFact>[]> {
  const similar = await findSimilar(db, caller, index, fact).catch((error) =>
    isAppError(error, "unavailable") ? [] : Promise.reject(error),
  );
  return similar.map((other) =>
    shorten(similarFact.parse(presentFact(other)), 400),
  );
}
