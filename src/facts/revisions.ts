import { sourceTypeOf } from "../identity/caller.ts";
import { only, violates } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { newId } from "../platform/ids.ts";
import { sha256 } from "../platform/secrets.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { quote } from "../platform/text.ts";
import { addDocuments, replaceDocuments } from "../search/indexing.ts";
import { FACT_COLUMNS, type FactText, type StoredFact } from "./fact.ts";
import type { Writer } from "./writer.ts";

export const ACTIONS = ["created", "updated", "deleted", "restored"] as const;
export type Action = (typeof ACTIONS)[number];

export async function createFact(
  writer: Writer,
  text: FactText,
): Promise<StoredFact> {
  const { tx, caller, project, index } = writer;
  const insert = sql`
    INSERT INTO facts (id, project_id, number, key, content, content_hash, tags,
                       revision, source_type, client_id, created_by,
                       updated_by, created_at, updated_at)
    VALUES (${newId()}, ${project.id}, ${++index.lastNumber}, ${text.key},
            ${text.content}, ${sha256(text.content)}, ${text.tags}, 1,
            ${sourceTypeOf(caller)}, ${caller.clientId}, ${caller.userId},
            ${caller.userId}, statement_timestamp(), statement_timestamp())`;

  const fact = await withRevision(writer, "created", insert);
  await addDocuments(tx, index, [fact]);
  return fact;
}

/** An update that changes nothing is not recorded. */
export async function saveRevision(
  writer: Writer,
  fact: StoredFact,
  action: Exclude<Action, "created">,
  text: FactText = fact,
): Promise<StoredFact> {
  if (action === "updated" && isSameText(fact, text)) return fact;

  const { tx, caller, index } = writer;
  const update = sql`
    UPDATE facts
    SET key = ${text.key}, content = ${text.content},
        content_hash = ${sha256(text.content)}, tags = ${text.tags},
        revision = revision + 1, source_type = ${sourceTypeOf(caller)},
        client_id = ${caller.clientId}, updated_by = ${caller.userId},
        updated_at = statement_timestamp(),
        deleted_at = CASE WHEN ${action === "deleted"} THEN statement_timestamp() END
    WHERE id = ${fact.id}`;

  const saved = await withRevision(writer, action, update).catch((error) =>
    explainClash(error, text),
  );
  if (saved.deleted) await replaceDocuments(tx, index, [], [saved.number]);
  else await replaceDocuments(tx, index, [saved]);
  return saved;
}

export function assertRevision(
  fact: StoredFact | undefined,
  expected: number | undefined,
): void {
  if (expected === undefined || expected === (fact?.revision ?? 0)) return;

  throw new AppError(
    "conflict",
    fact
      ? `Nothing was changed: the fact is at revision ${fact.revision}, not ${expected}, last changed by ${fact.author}. Merge your change into it and try again. Its content is now: ${JSON.stringify(fact.content)}`
      : `Nothing was written: there is no such fact, so it is not at revision ${expected}. Leave out expected_revision to create it.`,
  );
}

/** One statement changes the fact and records the change, so they never differ. */
function withRevision(
  { tx, caller, project }: Writer,
  action: Action,
  change: Statement,
): Promise<StoredFact> {
  return tx.query<StoredFact>`
    WITH f AS (
      ${change} RETURNING *
    ), recorded AS (
      INSERT INTO fact_revisions (fact_id, revision, action, key, content, tags,
                                  author_id, source_type, client_id,
                                  credential_id, created_at)
      SELECT id, revision, ${action}, key, content, tags, updated_by,
             source_type, client_id, ${caller.credentialId}, updated_at
      FROM f
    )
    SELECT ${FACT_COLUMNS}
    FROM f, (SELECT ${project.reference}::text AS reference,
                    ${project.role}::text AS role) p`.then(only);
}

function isSameText(a: FactText, b: FactText): boolean {
  return (
    a.key === b.key &&
    a.content === b.content &&
    a.tags.length === b.tags.length &&
    a.tags.every((tag) => b.tags.includes(tag))
  );
}

function explainClash(error: unknown, text: FactText): never {
  if (violates(error, "facts_live_key")) {
    throw new AppError(
      "conflict",
      `Another fact in this project has the key ${quote(text.key ?? "")}. Change or delete that one first.`,
    );
  }
  if (violates(error, "facts_live_content")) {
    throw new AppError(
      "conflict",
      "Another fact in this project says exactly this. Keep that one instead.",
    );
  }
  throw error;
}
