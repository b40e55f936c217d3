import { violates } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { sql } from "../platform/sql.ts";
import { quote } from "../platform/text.ts";
import type { FactRow, Signature } from "./fact.ts";
import { linkedKeys } from "./links.ts";
import { type FactState, stateRow } from "./state.ts";
import type { Writer } from "./writer.ts";

export const ACTIONS = [
  "created",
  "updated",
  "deleted",
  "restored",
  "verified",
  "disputed",
  "superseded",
  "files_renamed",
  "undone",
] as const;
export type Action = (typeof ACTIONS)[number];

export interface Change extends Signature {
  action: Action;
  note: string | null;
}

export interface Revision extends FactState, Change {
  factId: string;
  revision: number;
}

const STATE = sql`key, content, tags, refs, commit, pinned, expires_at,
                  superseded_by, dispute, confirmed_at, deleted`;
const CONTENT_HASH = sql`sha256(convert_to(content, 'UTF8'))`;

function signatureRow({ statedAuthor, sourceType, clientId }: Signature) {
  return {
    stated_author: statedAuthor,
    source_type: sourceType,
    client_id: clientId,
  };
}

/** Inserts or replaces whole rows. The caller records the revisions and updates the index. */
export async function storeFacts(
  { tx, project }: Writer,
  facts: FactRow[],
): Promise<void> {
  const rows = facts.map((fact) => ({
    ...stateRow(fact),
    ...signatureRow(fact),
    id: fact.id,
    number: fact.number,
    revision: fact.revision,
    links: linkedKeys(fact.content),
    stale_reason: fact.staleReason,
    fingerprints: fact.fingerprints,
    created_by: fact.createdBy,
    created_at: fact.createdAt,
    updated_by: fact.userId,
    updated_at: fact.at,
  }));
  const changing = sql`${STATE}, revision, links, stale_reason, fingerprints,
    updated_by, stated_author, source_type, client_id, updated_at`;

  const stored = await tx.query`
    INSERT INTO facts (id, project_id, number, created_by, created_at,
                       content_hash, ${changing})
    SELECT id, ${project.id}, number, created_by, created_at,
           ${CONTENT_HASH}, ${changing}
    FROM json_populate_recordset(NULL::facts, ${JSON.stringify(rows)}::text::json)
    ON CONFLICT (id) DO UPDATE
    SET (content_hash, ${changing}) =
        (SELECT content_hash, ${changing} FROM (SELECT excluded.*) changed)
    WHERE facts.project_id = excluded.project_id
    RETURNING true`.catch((error) => explainClash(error, facts));

  if (stored.length === facts.length) return;
  throw new AppError(
    "conflict",
    "The same facts were being imported into another project. Import again.",
  );
}

/** A revision that is already there, or whose fact is not in the project, is left out. */
export async function storeRevisions(
  { tx, caller, project }: Writer,
  revisions: Revision[],
): Promise<void> {
  const rows = revisions.map((revision) => ({
    ...stateRow(revision),
    ...signatureRow(revision),
    fact_id: revision.factId,
    revision: revision.revision,
    action: revision.action,
    note: revision.note,
    author_id: revision.userId,
    created_at: revision.at,
  }));
  const columns = sql`fact_id, revision, ${STATE}, action, note, author_id,
    stated_author, source_type, client_id, created_at`;

  await tx.query`
    INSERT INTO fact_revisions (project_id, content_hash, credential_id, credential_client_id, ${columns})
    SELECT ${project.id}, ${CONTENT_HASH}, ${caller.credentialId}, ${caller.clientId}::text, ${columns}
    FROM json_populate_recordset(NULL::fact_revisions, ${JSON.stringify(rows)}::text::json) r
    WHERE (SELECT project_id = ${project.id} AND facts.revision >= r.revision
           FROM facts WHERE id = r.fact_id)
    ON CONFLICT DO NOTHING`;
}

function explainClash(error: unknown, [fact]: FactRow[]): never {
  if (violates(error, "facts_live_key")) {
    throw new AppError(
      "conflict",
      `Another fact in this project has the key ${quote(fact?.key ?? "")}. Change or delete that one first.`,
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
