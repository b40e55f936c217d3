import { isDeepStrictEqual } from "node:util";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import type { Hosting } from "../hosting.ts";
import type { Limits } from "../limits.ts";
import { ChangeFailed, NO_PROGRESS } from "../postgres/apply.ts";
import type { Session } from "../postgres/wire/session.ts";
import { deadline } from "../queries.ts";
import { building } from "../stores.ts";
import { lockWorkspace, type Workspace } from "../workspaces.ts";
import { type Change, findChanges, pendingChanges } from "./changes.ts";
import { applyChanges } from "./upgrade.ts";

type Needs = Pick<Hosting, "db" | "engines" | "log">;

/** What a blueprint's next version would be made of. */
export interface Draft {
  /** The version that it follows. */
  base: number;
  changes: Change[];
  /** Set if the settings differ from that version's. */
  limits: Limits | undefined;
}

export async function draftOf(
  hosting: Needs,
  workspace: Workspace,
): Promise<Draft> {
  const changes = await pendingChanges(hosting, workspace);
  const [row] = await hosting.db.query<{
    base: number;
    now: Limits;
    before: Limits;
  }>`
    SELECT w.version AS base, w.settings AS now, v.settings AS before
    FROM db_workspaces w JOIN db_versions v ON v.workspace_id = w.id AND v.version = w.version
    WHERE w.id = ${workspace.id}`;
  if (!row)
    throw new AppError("not_found", `Workspace not found: ${workspace.name}`);

  return {
    base: row.base,
    changes,
    limits: isDeepStrictEqual(row.now, row.before) ? undefined : row.now,
  };
}

export function isEmpty({ changes, limits }: Draft): boolean {
  return changes.length === 0 && !limits;
}

/** Builds a throwaway tenant from `changes`, and lets `inspect` look at it. */
export function rehearse<Result>(
  hosting: Needs,
  changes: Change[],
  inspect: (session: Session) => Promise<Result>,
): Promise<Result> {
  return building(hosting, async (newStore) => {
    const store = await newStore("postgres", "tenant");
    return hosting.engines.postgres.withSession(
      store,
      "owner",
      deadline("Trying the changes on an empty tenant"),
      async (session) => {
        await applyChanges(session, changes, NO_PROGRESS);
        return inspect(session);
      },
    );
  });
}

/**
 * Makes a version of what is pending, if anything is, and runs `andThen` with
 * the newest version in the same transaction. Every later tenant is built from
 * every version, so one is published only after it has worked on an empty tenant.
 */
export async function publish<Result>(
  hosting: Needs,
  workspace: Workspace,
  andThen: (tx: Queryable, version: number) => Promise<Result>,
  lastReviewed = Number.POSITIVE_INFINITY,
): Promise<Result> {
  for (;;) {
    const draft = await draftOf(hosting, workspace);
    const unseen = draft.changes.find(({ id }) => id > lastReviewed);
    if (unseen) {
      throw new AppError(
        "conflict",
        `Nothing was deployed: change ${unseen.id} (${unseen.tag}) was made after you read the diff. Read it again.`,
      );
    }
    if (draft.changes.length > 0)
      await assertDeployable(hosting, workspace, draft);

    const done = await hosting.db.transaction(async (tx) => {
      const version = await commitDraft(tx, workspace, draft);
      return version === undefined
        ? undefined
        : { result: await andThen(tx, version) };
    });
    if (done) return done.result;
  }
}

async function assertDeployable(
  hosting: Needs,
  workspace: Workspace,
  { changes }: Draft,
): Promise<void> {
  const unclear = changes.find(({ problem }) => problem);
  if (unclear)
    throw new AppError(
      "conflict",
      `Change ${unclear.id} cannot be deployed. ${unclear.problem}`,
    );

  const published = await findChanges(
    hosting.db,
    workspace.id,
    sql`state = 'published' AND id < ${changes[0]?.id}`,
  );
  await rehearse(hosting, [...published, ...changes], async () => {}).catch(
    (error) => {
      if (!(error instanceof ChangeFailed)) throw error;
      throw new AppError(
        "conflict",
        `Nothing was deployed, because the changes do not work on an empty tenant. ${error.message.replace(/\.$/, "")}. Skip that change, and make it again in a way that needs nothing that tenants lack.`,
        { details: { ddl_id: error.change.id } },
      );
    },
  );
}

/** The newest version, or nothing if somebody has published, skipped or reverted meanwhile. */
async function commitDraft(
  tx: Queryable,
  workspace: Workspace,
  draft: Draft,
): Promise<number | undefined> {
  const { base, changes } = draft;
  if ((await lockWorkspace(tx, workspace)) !== base) return undefined;
  if (isEmpty(draft)) return base;

  const drafted = sql`state = 'pending' AND id <= ${changes.at(-1)?.id ?? 0}`;
  if ((await findChanges(tx, workspace.id, drafted)).length !== changes.length)
    return undefined;

  const version = base + 1;
  await tx.query`
    WITH changes AS (
      UPDATE db_changes SET state = 'published', version = ${version}
      WHERE workspace_id = ${workspace.id} AND ${drafted}
    ), workspace AS (
      UPDATE db_workspaces SET version = ${version} WHERE id = ${workspace.id}
      RETURNING id, version, settings
    )
    INSERT INTO db_versions (workspace_id, version, settings) SELECT * FROM workspace`;
  return version;
}
