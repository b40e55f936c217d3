import { sha256 } from "../../platform/secrets.ts";
import { sameFact, selectFacts } from "../find-fact.ts";
import {
  changeBy,
  createFacts,
  type Draft,
  draftOf,
  saveRevision,
} from "../revisions.ts";
import { applyEdit, type Edit, newState } from "../state.ts";
import type { Writer } from "../writer.ts";
import type { PlainRecord } from "./records.ts";

export type Outcome = "created" | "updated" | "unchanged";

/**
 * A record is skipped if a live fact says it or once said it, so a second run
 * adds nothing and does not overwrite what was edited in between.
 */
export async function importPlain(
  writer: Writer,
  records: PlainRecord[],
): Promise<Outcome[]> {
  if (records.length === 0) return [];

  const { tx, caller, project, now } = writer;
  const known = await lookUp(writer, records);
  const inBatch = new Set<string>();
  const batchKeys = new Set<string | null>();
  const drafts: Draft[] = [];
  const updates: PlainRecord[] = [];

  const outcomes = records.map((record, n): Outcome => {
    const identity = JSON.stringify([record.key, record.content]);
    if (known[n]?.wasSaid || inBatch.has(identity)) return "unchanged";
    inBatch.add(identity);

    if (
      record.key !== null &&
      (known[n]?.hasKey || batchKeys.has(record.key))
    ) {
      updates.push(record);
      return "updated";
    }
    batchKeys.add(record.key);
    drafts.push(draftFrom(writer, record));
    return "created";
  });

  await createFacts(writer, drafts);
  for (const record of updates) {
    const [fact] = await selectFacts(tx, caller, sameFact(project, record));
    if (!fact) continue;
    const change = {
      ...changeBy(writer, "updated"),
      statedAuthor: statedAuthor(writer, record.author),
    };
    await saveRevision(
      writer,
      fact,
      change,
      applyEdit(fact, editOf(record), now),
    );
  }
  return outcomes;
}

/** An empty cell says nothing, so it takes nothing away from a fact that is updated. */
function editOf({ content, key, tags, refs, pinned }: PlainRecord): Edit {
  return {
    content,
    key: key ?? undefined,
    tags: tags.length > 0 ? tags : undefined,
    refs: refs.length > 0 ? refs : undefined,
    pinned: pinned || undefined,
  };
}

function lookUp(
  { tx, project }: Writer,
  records: PlainRecord[],
): Promise<{ wasSaid: boolean; hasKey: boolean }[]> {
  const given = records.map(({ key, content }) => ({
    key,
    hash: sha256(content).toString("hex"),
  }));
  return tx.query`
    SELECT (SELECT true FROM fact_revisions r
            WHERE r.content_hash = decode(given.hash, 'hex')
              AND (SELECT project_id = ${project.id} AND NOT deleted
                          AND (given.key IS NULL OR given.key IN (f.key, r.key))
                   FROM facts f WHERE f.id = r.fact_id)
            LIMIT 1) AS "wasSaid",
           (SELECT true FROM facts
            WHERE project_id = ${project.id} AND key = given.key AND NOT deleted) AS "hasKey"
    FROM ROWS FROM (
      json_to_recordset(${JSON.stringify(given)}::text::json) AS (key text, hash text)
    ) WITH ORDINALITY AS given
    ORDER BY ordinality`;
}

/** Anyone can put any name in a file, so the importer is recorded as the writer. */
export function statedAuthor(
  { caller }: Writer,
  author: string | undefined,
): string | null {
  return author && author !== caller.userName ? author : null;
}

function draftFrom(writer: Writer, record: PlainRecord): Draft {
  const notAfter = (limit: Date, time: Date | undefined): Date =>
    time && time < limit ? time : limit;
  const at = notAfter(writer.now, record.updated_at ?? record.created_at);
  const own = changeBy(writer, "created");

  const draft = draftOf(
    applyEdit(newState(record.content, at), editOf(record), at),
    {
      ...own,
      at,
      statedAuthor: statedAuthor(writer, record.author),
      sourceType: record.source_type ?? own.sourceType,
    },
  );
  draft.fact.createdAt = notAfter(at, record.created_at);
  return draft;
}
