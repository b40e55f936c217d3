import type { Principal } from "../../identity/caller.ts";
import type { Project } from "../../identity/project-access.ts";
import type { Queryable } from "../../platform/database.ts";
import { sql } from "../../platform/sql.ts";
import type { NamedSignature, StoredFact } from "../fact.ts";
import { selectFacts } from "../find-fact.ts";
import { type StoredRevision, selectRevisions } from "../revisions.ts";
import { stateRow } from "../state.ts";
import type { ExportLine } from "./records.ts";

const PAGE = 250;

/** After the fact with this number, and after its revisions from this one up. */
export type Position = [number: number, revision: number];

/**
 * Each fact, then its earlier revisions, newest first. A fact's revisions
 * never change, so writes during an export cannot leave a gap in its history.
 */
export async function exportPage(
  db: Queryable,
  caller: Principal,
  project: Project,
  [number, revision]: Position,
): Promise<{ lines: ExportLine[]; next: Position | undefined }> {
  const inProject = sql`f.project_id = ${project.id}`;
  const facts = await selectFacts(
    db,
    caller,
    sql`${inProject} AND f.number >= ${revision > 1 ? number : number + 1}
        ORDER BY f.number LIMIT ${PAGE}`,
  );

  // A fact with a long history fills a page by itself.
  const wanted: { fact: StoredFact; newest: number; oldest: number }[] = [];
  let room = PAGE;
  for (const fact of facts) {
    const newest = fact.number === number ? revision - 1 : fact.revision;
    const oldest = Math.max(1, newest - room + 1);
    wanted.push({ fact, newest, oldest });
    room -= newest - oldest + 1;
    if (room === 0) break;
  }

  const revisions = await selectRevisions(
    db,
    sql`(f.fact_id, f.revision) IN (
          SELECT id, generate_series(oldest, newest)
          FROM unnest(${wanted.map(({ fact }) => fact.id)}::uuid[],
                      ${wanted.map(({ oldest }) => oldest)}::integer[],
                      ${wanted.map(({ newest }) => newest)}::integer[]) AS w (id, oldest, newest))
        ORDER BY f.revision DESC`,
  );
  const byFact = Map.groupBy(revisions, ({ factId }) => factId);

  const last = wanted.at(-1);
  return {
    lines: wanted.flatMap(({ fact }) =>
      (byFact.get(fact.id) ?? []).map((one) => lineOf(fact, one)),
    ),
    next: last && [last.fact.number, last.oldest],
  };
}

function signatureOf({
  statedAuthor,
  userName,
  sourceType,
  client,
  at,
}: NamedSignature) {
  return {
    author: statedAuthor ?? userName,
    source_type: sourceType,
    client,
    at: at.toISOString(),
  };
}

function lineOf(fact: StoredFact, revision: StoredRevision): ExportLine {
  const shared = {
    id: fact.id,
    revision: revision.revision,
    ...stateRow(revision),
    expires_at: revision.expiresAt?.toISOString() ?? null,
    confirmed_at: revision.confirmedAt.toISOString(),
    change: {
      action: revision.action,
      note: revision.note,
      ...signatureOf(revision),
    },
  };
  if (revision.revision < fact.revision) return { type: "revision", ...shared };

  return {
    type: "fact",
    ...shared,
    stale_reason: fact.staleReason,
    fingerprints: fact.fingerprints,
    created_at: fact.createdAt.toISOString(),
    written: signatureOf(fact),
  };
}
