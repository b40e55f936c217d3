import type { Queryable } from "../../platform/database.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import type { Hosting } from "../hosting.ts";
import type { StepChange } from "../postgres/apply.ts";
import {
  type CapturedChange,
  forgetCaptured,
  type Reversal,
  readCaptured,
} from "../postgres/captured.ts";
import { roleName } from "../postgres/provision.ts";
import { deadline } from "../queries.ts";
import { lockWorkspace, type Workspace } from "../workspaces.ts";

export interface Change extends StepChange {
  step: number;
  state: "pending" | "skipped" | "reverted" | "published";
  version: number | null;
  reversal: Reversal | null;
  problem: string | null;
  createdAt: Date;
}

/** A workspace's changes that meet the condition, in order. */
export function findChanges(
  db: Queryable,
  workspaceId: string,
  condition: Statement,
): Promise<Change[]> {
  return db.query<Change>`
    SELECT id, step, statement, tag, session, runs_alone AS "runsAlone", state, version,
           reversal, problem, created_at AS "createdAt"
    FROM db_changes
    WHERE workspace_id = ${workspaceId} AND ${condition}
    ORDER BY id`;
}

/** All that has been committed in the workspace and is in no version yet. */
export async function pendingChanges(
  hosting: Pick<Hosting, "db" | "engines">,
  workspace: Workspace,
): Promise<Change[]> {
  await collectChanges(hosting, workspace);
  return findChanges(hosting.db, workspace.id, sql`state = 'pending'`);
}

/**
 * Moves what the workspace has captured into starlogz's own database. A change
 * is deleted there only after it is stored here, and is never stored twice.
 */
export async function collectChanges(
  { db, engines }: Pick<Hosting, "db" | "engines">,
  workspace: Workspace,
): Promise<void> {
  if (workspace.engine !== "postgres" || workspace.mode !== "tenant") return;

  await engines.postgres.withSession(
    workspace,
    "admin",
    deadline("Reading the workspace's changes"),
    async (session) => {
      for (;;) {
        const captured = await readCaptured(session);
        if (captured.length === 0) return;
        await db.transaction((tx) => storeChanges(tx, workspace, captured));
        await forgetCaptured(session, captured);
      }
    },
  );
}

async function storeChanges(
  tx: Queryable,
  workspace: Workspace,
  captured: CapturedChange[],
): Promise<void> {
  await lockWorkspace(tx, workspace);
  // A rebuild may have discarded the database that these come from.
  const same =
    await tx.query`SELECT FROM db_workspaces WHERE store = ${workspace.store}`;
  if (same.length === 0) return;

  const [last] = await tx.query<{ id: number }>`
    SELECT id FROM db_changes WHERE workspace_id = ${workspace.id} ORDER BY id DESC LIMIT 1`;
  // Tools write the name of the role that they find themselves as. Each tenant has its own.
  const ownRole = new RegExp(`"?${roleName(workspace, "owner")}"?`, "g");
  const steps = new Map<string, number>();
  let id = (last?.id ?? 0) + 1;

  for (const change of captured) {
    if (change.reverts && (await markReverted(tx, workspace, change.reverts)))
      continue;

    const step = steps.get(change.xid) ?? id;
    const added = await tx.query`
      INSERT INTO db_changes (workspace_id, id, capture_id, step, statement, tag, session,
                              runs_alone, reversal, problem, state, created_at)
      VALUES (${workspace.id}, ${id}, ${change.captureId}, ${step}, ${change.statement.replace(ownRole, "CURRENT_USER")},
              ${change.tag}, ${JSON.stringify(change.session)}::text::jsonb, ${change.runsAlone},
              ${JSON.stringify(change.reversal)}::text::jsonb, ${change.problem}, 'pending',
              ${change.createdAt}::text::timestamptz)
      ON CONFLICT (workspace_id, capture_id) DO NOTHING
      RETURNING id`;
    if (added.length === 0) continue;
    steps.set(change.xid, step);
    id++;
  }
}

/** False if it has been published meanwhile. Its reversal is then a change like any other. */
export async function markReverted(
  tx: Queryable,
  workspace: Workspace,
  id: number,
): Promise<boolean> {
  const marked = await tx.query`
    UPDATE db_changes SET state = 'reverted'
    WHERE workspace_id = ${workspace.id} AND id = ${id}::float8 AND state <> 'published'
    RETURNING id`;
  return marked.length > 0;
}
