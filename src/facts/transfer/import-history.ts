import { v5 } from "uuid";
import { AppError } from "../../platform/errors.ts";
import { sha256 } from "../../platform/secrets.ts";
import { quote } from "../../platform/text.ts";
import type { Signature } from "../fact.ts";
import { createFacts, type Draft } from "../revisions.ts";
import type { FactState } from "../state.ts";
import { type Change, storeRevisions } from "../storage.ts";
import type { Writer } from "../writer.ts";
import { type Outcome, statedAuthor } from "./import-plain.ts";
import type { FactRecord, RevisionRecord } from "./records.ts";

type Line = FactRecord | RevisionRecord;

/** Imports lines of an export. A fact that is already here is never overwritten. */
export async function importHistory(
  writer: Writer,
  lines: Line[],
): Promise<(Outcome | AppError | undefined)[]> {
  if (lines.length === 0) return [];

  const { idHere, isHere } = await placeIds(writer, lines);
  const taken = await takenIdentities(writer, lines);

  const drafts: Draft[] = [];
  const outcomes = lines.map((line) => {
    if (line.type === "revision") return undefined;

    const id = idHere(line.id);
    if (isHere.has(id)) return "unchanged";
    if (!line.deleted && taken.has(identityOf(line))) {
      return line.key === null
        ? "unchanged"
        : new AppError(
            "conflict",
            `Another fact in this project has the key ${quote(line.key)}.`,
          );
    }

    isHere.add(id);
    if (!line.deleted) taken.add(identityOf(line));
    drafts.push({
      change: changeOf(writer, line),
      fact: {
        ...stateOf(line, idHere),
        ...signatureOf(writer, line.written),
        id,
        revision: line.revision,
        createdBy: writer.caller.userId,
        createdAt: line.created_at,
        staleReason: line.stale_reason,
        fingerprints: line.fingerprints,
      },
    });
    return "created";
  });

  await createFacts(writer, drafts);
  await storeRevisions(
    writer,
    lines
      .filter((line) => line.type === "revision")
      .map((line) => ({
        ...stateOf(line, idHere),
        ...changeOf(writer, line),
        factId: idHere(line.id),
        revision: line.revision,
      })),
  );
  return outcomes;
}

/** An id is kept unless another project has it. Then it becomes one that the next run finds again. */
async function placeIds(
  { tx, project }: Writer,
  lines: Line[],
): Promise<{ idHere(id: string): string; isHere: Set<string> }> {
  const ids = [
    ...new Set(
      lines.flatMap((line) => [line.id, line.superseded_by ?? []].flat()),
    ),
  ];
  const derived = (id: string): string => v5(id, project.id);

  const rows = await tx.query<{ id: string; isOurs: boolean }>`
    SELECT id, project_id = ${project.id} AS "isOurs" FROM facts
    WHERE id = ANY (${[...ids, ...ids.map(derived)]}::uuid[])`;
  const isHere = new Set(
    rows.filter(({ isOurs }) => isOurs).map(({ id }) => id),
  );
  const isElsewhere = new Set(
    rows.filter(({ isOurs }) => !isOurs).map(({ id }) => id),
  );

  function idHere(id: string): string {
    const placed =
      isElsewhere.has(id) || isHere.has(derived(id)) ? derived(id) : id;
    if (!isElsewhere.has(placed)) return placed;
    throw new AppError(
      "conflict",
      `The id ${id} cannot be used in this project.`,
    );
  }
  return { idHere, isHere };
}

/** What no two live facts of a project may share. */
function identityOf({ key, content }: Pick<Line, "key" | "content">): string {
  return key === null ? `content ${content}` : `key ${key}`;
}

async function takenIdentities(
  { tx, project }: Writer,
  lines: Line[],
): Promise<Set<string>> {
  const facts = lines.filter(({ type }) => type === "fact");
  const keys = facts.flatMap(({ key }) => key ?? []);
  const hashes = facts.flatMap(({ key, content }) =>
    key === null ? sha256(content).toString("hex") : [],
  );

  const rows = await tx.query<{ key: string | null; content: string }>`
    SELECT key, '' AS content FROM facts
    WHERE project_id = ${project.id} AND NOT deleted AND key = ANY (${keys}::text[])
    UNION ALL
    SELECT key, content FROM facts
    WHERE project_id = ${project.id} AND NOT deleted AND key IS NULL
      AND content_hash = ANY (ARRAY(SELECT decode(unnest(${hashes}::text[]), 'hex')))`;
  return new Set(rows.map(identityOf));
}

function stateOf(line: Line, idHere: (id: string) => string): FactState {
  const { key, content, tags, refs, commit, pinned, dispute, deleted } = line;
  return {
    ...{ key, content, tags, refs, commit, pinned, dispute, deleted },
    expiresAt: line.expires_at,
    supersededBy: line.superseded_by && idHere(line.superseded_by),
    confirmedAt: line.confirmed_at,
  };
}

function signatureOf(writer: Writer, signed: FactRecord["written"]): Signature {
  return {
    userId: writer.caller.userId,
    statedAuthor: statedAuthor(writer, signed.author),
    sourceType: signed.source_type,
    clientId: signed.client,
    at: signed.at,
  };
}

function changeOf(writer: Writer, { change }: Line): Change {
  return {
    ...signatureOf(writer, change),
    action: change.action,
    note: change.note,
  };
}
