import { type Statement, sql } from "../platform/sql.ts";
import type { StoredFact } from "./fact.ts";
import { sameFact, selectFacts } from "./find-fact.ts";
import { changeBy, saveRevision, selectRevisions } from "./revisions.ts";
import type { Writer } from "./writer.ts";

const BATCH = 200;

export interface Culprit {
  credential?: string | undefined;
  client?: string | undefined;
  since: Date;
}

export interface Outcome {
  id: string;
  number: number;
  outcome: "deleted" | "reverted" | "skipped";
  reason?: string;
}

/** The condition for a revision `f` that is to be taken back. */
function isTheirs({ credential, client, since }: Culprit): Statement {
  const who = credential
    ? sql`f.credential_id = ${credential}`
    : sql`(f.client_id = ${client} OR
           f.client_id IN (SELECT id FROM oauth_clients WHERE name = ${client}))`;
  return sql`coalesce(${who} AND f.recorded_at >= ${since} AND f.action <> 'undone', false)`;
}

/**
 * Undoes the culprit's changes to the next facts numbered below `before`.
 * Newest first, so that a key is given up before an older fact takes it back.
 */
export async function undoNext(
  writer: Writer,
  culprit: Culprit,
  before: number,
): Promise<Outcome[]> {
  const { tx, caller, project } = writer;
  const facts = await selectFacts(
    tx,
    caller,
    sql`f.project_id = ${project.id} AND f.number < ${before} AND EXISTS (
          SELECT FROM (SELECT f.id) fact
          JOIN fact_revisions f ON f.fact_id = fact.id
          WHERE ${isTheirs(culprit)} AND NOT EXISTS (
            SELECT FROM fact_revisions later
            WHERE later.fact_id = f.fact_id AND later.revision > f.revision
              AND later.action = 'undone'))
        ORDER BY f.number DESC
        LIMIT ${BATCH}`,
  );

  const outcomes: Outcome[] = [];
  for (const fact of facts) {
    outcomes.push({
      id: fact.id,
      number: fact.number,
      ...(await undo(writer, culprit, fact)),
    });
  }
  return outcomes;
}

async function undo(
  writer: Writer,
  culprit: Culprit,
  fact: StoredFact,
): Promise<Pick<Outcome, "outcome" | "reason">> {
  const { tx, caller, project } = writer;
  const [good] = await selectRevisions(
    tx,
    sql`f.fact_id = ${fact.id} AND NOT ${isTheirs(culprit)} AND f.action <> 'files_renamed'
        ORDER BY f.revision DESC LIMIT 1`,
  );
  const [since] = await selectRevisions(
    tx,
    sql`f.fact_id = ${fact.id} AND f.revision > ${good?.revision ?? 0} AND ${isTheirs(culprit)} LIMIT 1`,
  );
  if (!since) {
    return {
      outcome: "skipped",
      reason: `${good?.userName} changed it afterwards.`,
    };
  }

  if (!good) {
    await saveRevision(writer, fact, changeBy(writer, "undone"), {
      deleted: true,
    });
    return { outcome: "deleted" };
  }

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
