import { setTimeout as sleep } from "node:timers/promises";
import { only } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import {
  describeError,
  hasState,
  PostgresError,
  STATE,
} from "./wire/errors.ts";
import type { Session } from "./wire/session.ts";

/** DDL that waits for a lock makes every later query on that table wait too. */
const LOCK_TIMEOUT = "1s";
/** A statement with CONCURRENTLY holds up no query, and must outwait open transactions. */
const PATIENT_LOCK_TIMEOUT = "60s";
const RETRY_PAUSES_MS = [250, 500, 1_000, 2_000];

const SCHEMA_LOCK = 7_412_860_331;
const SCHEMA_LOCK_TRIES = 20;

/** What a tenant's database records of itself. */
export interface Progress {
  change: number;
  version: number;
}

export interface StepChange {
  id: number;
  statement: string;
  tag: string;
  session: Record<string, string>;
  runsAlone: boolean;
}

/** The changes of one transaction in the workspace. */
export interface Step {
  changes: StepChange[];
  /** Unset for a workspace, which keeps no progress. */
  reaches?: Progress;
}

/** A change that PostgreSQL refused. */
export class ChangeFailed extends AppError {
  constructor(
    readonly change: StepChange,
    readonly reason: PostgresError,
  ) {
    super(
      "conflict",
      `Change ${change.id} (${change.tag}) failed: ${describeError(reason.fields)}`,
    );
  }
}

/**
 * Keeps other deployments and backups out until the session ends, and says
 * where the tenant is. It never waits inside PostgreSQL: a concurrent index
 * build of the holder would wait for it in turn.
 */
export async function lockSchema(
  session: Session,
  mostTries = SCHEMA_LOCK_TRIES,
): Promise<Progress> {
  for (let tries = 1; tries <= mostTries; tries++) {
    const { isMine } = await session.query<{ isMine: boolean }>`
      SELECT pg_catalog.pg_try_advisory_lock(${SCHEMA_LOCK}) AS "isMine"`.then(
      only,
    );
    if (isMine)
      return session.query<Progress>`SELECT change, version FROM starlogz.progress`.then(
        only,
      );
    await sleep(100);
  }
  throw new AppError(
    "unavailable",
    "Another deployment or a backup is at work on the tenant. Try again in a moment.",
  );
}

export async function recordProgress(
  session: Session,
  { change, version }: Progress,
): Promise<void> {
  await session.query`UPDATE starlogz.progress SET change = ${change}, version = ${version}`;
}

/** Applies a step whole or not at all, with its progress. */
export async function applyStep(session: Session, step: Step): Promise<void> {
  const [first] = step.changes;
  for (const pause of [...RETRY_PAUSES_MS, undefined]) {
    try {
      return await (first?.runsAlone
        ? applyAlone(session, first, step.reaches)
        : applyTogether(session, step));
    } catch (error) {
      const mayPass =
        error instanceof ChangeFailed &&
        hasState(error.reason, STATE.lockNotAvailable, STATE.deadlock);
      if (!mayPass || pause === undefined) throw error;
      await sleep(pause);
    }
  }
}

async function run(
  session: Session,
  change: StepChange,
  statement: string,
): Promise<void> {
  await session.script(statement).catch((error) => {
    const isRefusal =
      error instanceof PostgresError && error.fields.severity === "ERROR";
    throw isRefusal ? new ChangeFailed(change, error) : error;
  });
}

async function configure(
  session: Session,
  settings: Record<string, string>,
): Promise<void> {
  await session.query`
    SELECT pg_catalog.set_config(key, value, false) FROM pg_catalog.json_each_text(${settings})`;
}

async function applyTogether(
  session: Session,
  { changes, reaches }: Step,
): Promise<void> {
  await session.script("BEGIN");
  try {
    for (const change of changes) {
      await configure(session, {
        ...change.session,
        lock_timeout: LOCK_TIMEOUT,
      });
      await run(session, change, change.statement);
    }
    if (reaches) await recordProgress(session, reaches);
    // Deferred constraints are checked here.
    await run(session, changes.at(-1) as StepChange, "COMMIT");
  } catch (error) {
    if (error instanceof ChangeFailed) await session.script("ROLLBACK");
    throw error;
  }
}

async function applyAlone(
  session: Session,
  change: StepChange,
  reaches: Progress | undefined,
): Promise<void> {
  const buildsIndex = change.tag === "CREATE INDEX";
  const reaching = (reached: string): Promise<void> =>
    configure(session, {
      ...change.session,
      lock_timeout: PATIENT_LOCK_TIMEOUT,
      "starlogz.reached": reached,
    });

  await reaching("");
  if (buildsIndex) await dropInvalidIndexes(session, change);
  if (reaches) await reaching(`{${reaches.change},${reaches.version}}`);
  try {
    await run(session, change, change.statement).catch((error) => {
      // An interrupted DETACH PARTITION cannot be repeated, only finished.
      if (
        !(error instanceof ChangeFailed) ||
        !/already pending detach/.test(error.message)
      )
        throw error;
      return run(
        session,
        change,
        change.statement.replace(
          /\bCONCURRENTLY\b(?!.*\bCONCURRENTLY\b)/is,
          "FINALIZE",
        ),
      );
    });
  } catch (error) {
    if (!(error instanceof ChangeFailed)) throw error;
    await reaching("");
    if (buildsIndex) await dropInvalidIndexes(session, change);
    throw error;
  }
  await reaching("");
}

/** A build that failed or was interrupted leaves its index, useless but still kept up and enforced. */
async function dropInvalidIndexes(
  session: Session,
  change: StepChange,
): Promise<void> {
  const invalid = await session.query<{ name: string }>`
    SELECT i.indexrelid::regclass::text AS name
    FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
    WHERE NOT i.indisvalid AND c.relkind = 'i'`;
  for (const { name } of invalid)
    await run(session, change, `DROP INDEX CONCURRENTLY ${name}`);
}
