import { sql } from "../../platform/sql.ts";
import type { Store } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import {
  applyStep,
  lockSchema,
  type Progress,
  recordProgress,
  type Step,
} from "../postgres/apply.ts";
import type { Session } from "../postgres/wire/session.ts";
import { type Change, findChanges } from "./changes.ts";

type Needs = Pick<Hosting, "db" | "engines">;

/** Groups changes as they were committed. `from` is the version before the first of them. */
export function toSteps(changes: Change[], from: number): Required<Step>[] {
  const groups = [...Map.groupBy(changes, ({ step }) => step).values()];
  let version = from;

  return groups.map((group, index) => {
    const last = group.at(-1) as Change;
    const endsVersion = groups[index + 1]?.[0]?.version !== last.version;
    if (endsVersion) version = last.version ?? version;
    return { changes: group, reaches: { change: last.id, version } };
  });
}

export async function applyChanges(
  session: Session,
  changes: Change[],
  from: Progress,
  onStep?: (reached: Progress) => void,
): Promise<Progress> {
  let reached = from;
  for (const step of toSteps(changes, from.version)) {
    await applyStep(session, step);
    reached = step.reaches;
    onStep?.(reached);
  }
  return reached;
}

export interface Upgrade {
  store: Store;
  workspaceId: string;
  version: number;
  signal: AbortSignal;
  /** Told each version that the store is found at or reaches, also if a later one fails. */
  onVersion?(version: number): void;
}

/** Applies the published changes that a tenant's store lacks. It is safe to repeat, also at once. */
export async function upgradeStore(
  { db, engines }: Needs,
  { store, workspaceId, version, signal, onVersion }: Upgrade,
): Promise<void> {
  // A Redis version is only its settings.
  if (store.engine !== "postgres") return onVersion?.(version);

  await engines.postgres.withSession(
    store,
    "owner",
    signal,
    async (session) => {
      const found = await lockSchema(session);
      onVersion?.(found.version);
      if (found.version >= version) return;

      const missing = await findChanges(
        db,
        workspaceId,
        sql`id > ${found.change} AND version <= ${version}`,
      );
      const { change } = await applyChanges(
        session,
        missing,
        found,
        (reached) => onVersion?.(reached.version),
      );
      await recordProgress(session, { change, version });
      onVersion?.(version);
    },
  );
}
