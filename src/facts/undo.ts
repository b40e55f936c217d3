import { sql } from "../platform/sql.ts";
import type { StoredFact } from "./fact.ts";
import { sameFact, selectFacts } from "./find-fact.ts";
import {
  changeBy,
  type StoredRevision,
  saveRevision,
  selectRevisions,
} from "./revisions.ts";
import { differences } from "./state.ts";
import type { Writer } from "./writer.ts";

const BATCH = 200;

export interface Culprit {
  credential?: string | undefined;
  client?: string | undefined;
  since: Date;
}

export interface Outcome {
  id: string;
  outcome: "deleted" | "reverted" | "skipped";
  reason?: string;
}

/**
 * Undoes the culprit's changes to the next facts numbered below `before`, and
 * returns the last number looked at. Newest first, so that a key is given up
 * before an older fact takes it back.
 */
export async function undoNext(
  writer: Writer,
  { credential, client, since }: Culprit,
  before: number,
): Promise<{ outcomes: Outcome[]; last: number | undefined }> {
  const { tx, caller, project } = writer;
  const who = credential
    ? sql`r.credential_id = ${credential}`
    : sql`(r.credential_client_id = ${client} OR
           r.credential_client_id IN (SELECT id FROM oauth_clients WHERE name = ${client}))`;
  const isTheirs = sql`${who} AND r.recorded_at >= ${since}`;

  const facts = await selectFacts(
    tx,
    caller,
    sql`f.project_id = ${project.id} AND f.number < ${before}
        AND (SELECT true FROM fact_revisions r WHERE r.fact_id = f.id AND ${isTheirs} LIMIT 1)
        ORDER BY f.number DESC
        LIMIT ${BATCH}`,
  );

  const outcomes: Outcome[] = [];
  for (const fact of facts) {
    const theirs = await tx.query<{ revision: number }>`
      SELECT revision FROM fact_revisions r WHERE r.fact_id = ${fact.id} AND ${isTheirs}`;
    const outcome = await undo(
      writer,
      fact,
      new Set(theirs.map(({ revision }) => revision)),
    );
    if (outcome) outcomes.push({ id: fact.id, ...outcome });
  }
  return { outcomes, last: facts.at(-1)?.number };
}

/** The revisions that other people's undos have not taken back, oldest first. */
function inEffect(
  history: StoredRevision[],
  theirs: Set<number>,
): StoredRevision[] {
  let kept: StoredRevision[] = [];
  for (const revision of history) {
    if (revision.action !== "undone" || theirs.has(revision.revision)) {
      kept.push(revision);
      continue;
    }
    const backTo = kept.findLastIndex(
      (old) => differences(old, revision).length === 0,
    );
    kept = backTo === -1 ? [revision] : kept.slice(0, backTo + 1);
  }
  return kept;
}

async function undo(
  writer: Writer,
  fact: StoredFact,
  theirs: Set<number>,
): Promise<Omit<Outcome, "id"> | undefined> {
  const { tx, caller, project } = writer;
  const history = inEffect(
    await selectRevisions(tx, sql`f.fact_id = ${fact.id} ORDER BY f.revision`),
    theirs,
  );
  const last = history.findLast(({ revision }) => theirs.has(revision));
  if (!last) return undefined;

  // Following a renamed file is nobody's opinion of the fact.
  const good = history.findLast(
    ({ revision, action }) =>
      !theirs.has(revision) && action !== "files_renamed",
  );
  if (!good) {
    if (fact.deleted) return undefined;
    await saveRevision(writer, fact, changeBy(writer, "undone"), {
      deleted: true,
    });
    return { outcome: "deleted" };
  }
  if (good.revision > last.revision) {
    return {
      outcome: "skipped",
      reason: `${good.userName} changed it afterwards.`,
    };
  }
  if (differences(fact, good).length === 0) return undefined;

  const rivals = good.deleted
    ? []
    : await selectFacts(tx, caller, sameFact(project, good));
  if (rivals.some(({ id }) => id !== fact.id)) {
    return {
      outcome: "skipped",
      reason: "Another fact now has its key or content.",
    };
  }
  await saveRevision(
    writer,
    fact,
    changeBy(writer, "undone", `Back to revision ${good.revision}.`),
    good,
  );
  return { outcome: "reverted" };
}
