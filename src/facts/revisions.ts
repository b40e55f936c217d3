import { sourceTypeOf } from "../identity/caller.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { newId } from "../platform/ids.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { addDocuments, replaceDocuments } from "../search/indexing.ts";
import {
  type FactRow,
  type NamedSignature,
  presentVersion,
  type StoredFact,
  signatureColumns,
} from "./fact.ts";
import { differences, type FactState, STATE_COLUMNS } from "./state.ts";
import {
  type Action,
  type Change,
  type Revision,
  storeFacts,
  storeRevisions,
} from "./storage.ts";
import type { Writer } from "./writer.ts";

/** These say something about a fact, and leave its author as it is. */
const REMARKS: Action[] = [
  "verified",
  "disputed",
  "superseded",
  "files_renamed",
];

export function changeBy(
  { caller, now }: Writer,
  action: Action,
  note?: string,
): Change {
  return {
    action,
    note: note ?? null,
    userId: caller.userId,
    statedAuthor: null,
    sourceType: sourceTypeOf(caller),
    clientId: caller.clientId,
    at: now,
  };
}

/** A fact that is not stored yet, with the change that its latest revision records. */
export interface Draft {
  fact: Omit<FactRow, "number">;
  change: Change;
}

export function draftOf(state: FactState, change: Change): Draft {
  const fact = {
    ...state,
    ...change,
    id: newId(),
    revision: 1,
    createdBy: change.userId,
    createdAt: change.at,
    staleReason: null,
    fingerprints: {},
  };
  return { fact, change };
}

export async function createFacts(
  writer: Writer,
  drafts: Draft[],
): Promise<void> {
  if (drafts.length === 0) return;

  const { tx, index } = writer;
  const facts = drafts.map(({ fact }) => ({
    ...fact,
    number: ++index.lastNumber,
  }));
  await storeFacts(writer, facts);
  await storeRevisions(
    writer,
    drafts.map(({ fact, change }) => ({ ...fact, ...change, factId: fact.id })),
  );
  await addDocuments(
    tx,
    index,
    facts.filter(({ deleted }) => !deleted),
  );
}

/** An update that changes nothing is not recorded. */
export async function saveRevision(
  writer: Writer,
  fact: FactRow,
  change: Change,
  state: Partial<FactState>,
): Promise<FactRow> {
  const next = { ...fact, ...state, id: fact.id, revision: fact.revision + 1 };
  const changed = differences(fact, next);
  if (change.action === "updated" && changed.length === 0) return fact;

  const touches = (...names: string[]): boolean =>
    names.some((name) => changed.includes(name));
  const saved: FactRow = {
    ...next,
    ...(!REMARKS.includes(change.action) && change),
    // What `check` found was about the earlier claim.
    ...(touches("confirmed_at") && { fingerprints: {} }),
    ...(touches("confirmed_at", "refs") && { staleReason: null }),
  };
  await storeFacts(writer, [saved]);
  await storeRevisions(writer, [{ ...saved, ...change, factId: fact.id }]);

  if (touches("key", "content", "tags", "deleted")) {
    const [live, gone] = saved.deleted ? [[], [saved.number]] : [[saved], []];
    await replaceDocuments(writer.tx, writer.index, live, gone);
  }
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
      ? `Nothing was changed: the fact is at revision ${fact.revision}, not ${expected}, last changed by ${presentVersion(fact).author}. Merge your change into it and try again. Its content is now: ${JSON.stringify(fact.content)}`
      : `Nothing was written: there is no such fact, so it is not at revision ${expected}. Leave out expected_revision to create it.`,
  );
}

export interface StoredRevision extends Revision, NamedSignature {
  credentialId: string;
}

/** Revisions `f`, of facts that the caller was found to see. `rest` starts with the WHERE condition. */
export function selectRevisions(
  db: Queryable,
  rest: Statement,
): Promise<StoredRevision[]> {
  return db.query<StoredRevision>`
    SELECT f.fact_id AS "factId", f.revision, f.action, f.note, ${STATE_COLUMNS},
           f.credential_id AS "credentialId",
           ${signatureColumns(sql`f.author_id`, sql`f.created_at`)}
    FROM fact_revisions f
    WHERE ${rest}`;
}

export async function requireRevision(
  db: Queryable,
  fact: FactRow,
  revision: number,
): Promise<StoredRevision> {
  const [found] = await selectRevisions(
    db,
    sql`f.fact_id = ${fact.id} AND f.revision = ${revision}::bigint`,
  );
  if (found) return found;
  throw new AppError(
    "not_found",
    `No revision ${revision}. This fact has revisions 1 to ${fact.revision}.`,
  );
}
