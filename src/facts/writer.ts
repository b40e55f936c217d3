import type { Caller } from "../identity/caller.ts";
import type { Context } from "../identity/operation.ts";
import { assertAccess, type Project } from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { lockIndex, type SearchIndex } from "../search/indexes.ts";
import { type Fact, presentFact, type StoredFact } from "./fact.ts";
import { requireFact } from "./find-fact.ts";

type ProjectRef = Pick<Project, "id" | "reference" | "role">;

/** The right to change one project's facts, and the turn to, until the transaction ends. */
export interface Writer {
  tx: Queryable;
  caller: Caller;
  project: ProjectRef;
  index: SearchIndex;
  /** The time of its changes, taken once the lock is held. */
  now: Date;
}

export async function lockProject(
  tx: Queryable,
  caller: Caller,
  project: ProjectRef,
): Promise<Writer> {
  assertAccess(project, "write");
  return {
    tx,
    caller,
    project,
    index: await lockIndex(tx, project.id),
    now: new Date(),
  };
}

/** Locks a fact's project, and returns the fact as it is once the lock is held. */
export async function lockFact(
  tx: Queryable,
  caller: Caller,
  id: string,
): Promise<{ writer: Writer; fact: StoredFact }> {
  const {
    projectId,
    project: reference,
    role,
  } = await requireFact(tx, caller, id);
  const writer = await lockProject(tx, caller, {
    id: projectId,
    reference,
    role,
  });
  return { writer, fact: await requireFact(tx, caller, id) };
}

/** Runs one change to a fact in a transaction, and returns the fact as it then is. */
export function changeFact(
  { db, caller }: Context,
  id: string,
  change: (writer: Writer, fact: StoredFact) => Promise<unknown>,
): Promise<Fact> {
  return db.transaction(async (tx) => {
    const { writer, fact } = await lockFact(tx, caller, id);
    await change(writer, fact);
    return presentFact(await requireFact(tx, caller, id));
  });
}
