import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import {
  type Change,
  collectChanges,
  findChanges,
  markReverted,
  pendingChanges,
} from "../blueprints/changes.ts";
import { draftOf } from "../blueprints/publish.ts";
import { limitsSchema } from "../limits.ts";
import { databaseOperation, type ProjectContext } from "../operation.ts";
import {
  lockWorkspace,
  nameField,
  requireBlueprint,
  type Workspace,
} from "../workspaces.ts";
import { inWorkspace } from "./schema.ts";

const DROPS_DATA =
  "It drops a table or a column, with its data in every tenant. An UPDATE or INSERT that saved that data in the workspace is not deployed: amend this change to do that first.";

export const ddlId = z
  .int()
  .min(0, "less than 0.")
  .max(2 ** 31 - 1, "too large.");

export const changeSchema = z.object({
  id: z.int(),
  statement: z.string(),
  type: z.string(),
  transaction: z
    .int()
    .describe(
      "Changes with the same number are deployed together or not at all.",
    ),
  revertible: z.boolean(),
  warning: z.string().optional(),
  problem: z.string().optional(),
  created_at: z.iso.datetime(),
});

export function presentChange(change: Change): z.output<typeof changeSchema> {
  return {
    id: change.id,
    statement: change.statement,
    type: change.tag,
    transaction: change.step,
    revertible: change.state === "pending" && change.reversal !== null,
    warning:
      change.dropsData && change.state === "pending" ? DROPS_DATA : undefined,
    problem: change.problem ?? undefined,
    created_at: change.createdAt.toISOString(),
  };
}

const changeInput = z.object({ workspace_id: nameField, ddl_id: ddlId });

function workspaceOf(
  context: ProjectContext,
  name: string,
): Promise<Workspace> {
  return requireBlueprint(context, name, "Workspace");
}

export const diffGet = databaseOperation({
  name: "get_workspace_diff",
  title: "Get the pending changes",
  description:
    "List the DDL that has run in a tenant-mode workspace and is not deployed yet. Read it before deploy_blueprint.",
  route: "GET /workspaces/{workspace_id}/diff",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: z.object({
    workspace_id: z.string(),
    current_version: z.int(),
    count: z.int(),
    changes: z.array(changeSchema),
    pending_settings: limitsSchema
      .optional()
      .describe("Set if they differ from the deployed ones."),
  }),
  async run(context, { workspace_id }) {
    const { base, changes, limits } = await draftOf(
      context.hosting,
      await workspaceOf(context, workspace_id),
    );
    return {
      workspace_id,
      current_version: base,
      count: changes.length,
      changes: changes.map(presentChange),
      pending_settings: limits,
    };
  },
});

export const changeSkip = databaseOperation({
  name: "skip_workspace_change",
  title: "Skip a pending change",
  description:
    "Take a change out of the deploy queue. It stays in the workspace, and tenants never get it.",
  route: "DELETE /workspaces/{workspace_id}/diff/{ddl_id}",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: changeInput,
  output: z.object({ message: z.string() }),
  async run(context, { workspace_id, ddl_id }) {
    const workspace = await workspaceOf(context, workspace_id);
    await collectChanges(context.hosting, workspace);

    await context.db.transaction(async (tx) => {
      await lockWorkspace(tx, workspace);
      const skipped = await tx.query`
        UPDATE db_changes SET state = 'skipped'
        WHERE workspace_id = ${workspace.id} AND id = ${ddl_id} AND state = 'pending'
        RETURNING id`;
      if (skipped.length === 0)
        throw new AppError(
          "not_found",
          `DDL ${ddl_id} is not in the deploy queue.`,
        );
    });
    return { message: `DDL ${ddl_id} removed from deploy queue` };
  },
});

export const changeRevert = databaseOperation({
  name: "revert_workspace_change",
  title: "Revert a pending change",
  description:
    "Undo an undeployed CREATE TABLE, CREATE INDEX or ADD COLUMN in the workspace, with the data in it, and take it out of the deploy queue.",
  route: "POST /workspaces/{workspace_id}/diff/{ddl_id}/revert",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: changeInput,
  output: z.object({ message: z.string() }),
  async run(context, { workspace_id, ddl_id }) {
    const { db, hosting } = context;
    const workspace = await workspaceOf(context, workspace_id);
    const pending = await pendingChanges(hosting, workspace);
    const [change] = await findChanges(
      db,
      workspace.id,
      sql`id = ${ddl_id} AND state <> 'reverted'`,
    );
    if (!change)
      throw new AppError(
        "not_found",
        `DDL ${ddl_id} is not in the deploy queue.`,
      );

    const later = await findChanges(
      db,
      workspace.id,
      sql`id > ${ddl_id} AND state = 'published'`,
    );
    const statement = reversalOf(change, [...later, ...pending]);
    // The capture carries the change's id, so that a crash after the commit loses nothing.
    await inWorkspace(context, workspace, "The revert", (session) =>
      session.script(
        `SET starlogz.reverts = ${ddl_id}; SET search_path = public; ${statement}`,
      ),
    );
    await collectChanges(hosting, workspace);
    await db.transaction(async (tx) => {
      await lockWorkspace(tx, workspace);
      await markReverted(tx, workspace, ddl_id);
    });
    return { message: `Reverted: ${statement}` };
  },
});

function reversalOf(
  { id, state, tag, reversal }: Change,
  others: Change[],
): string {
  if (state === "published") {
    throw new AppError(
      "conflict",
      `DDL ${id} is already deployed, so it cannot be reverted. Undo it with a new change.`,
    );
  }
  if (!reversal) {
    throw new AppError(
      "bad_request",
      `DDL ${id} (${tag}) cannot be reverted: only CREATE TABLE, CREATE INDEX and ADD COLUMN can. Undo it with a new change.`,
    );
  }

  const dependent = others.findLast(
    (other) =>
      other.id > id &&
      reversal.names.every((name) => mentions(other.statement, name)),
  );
  if (!dependent) return reversal.statement;
  throw new AppError(
    "conflict",
    `DDL ${dependent.id} (${dependent.tag}) may build on DDL ${id}. Revert or skip that one first.`,
  );
}

function mentions(statement: string, name: string): boolean {
  const literally = name.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&");
  return new RegExp(
    `(?<![\\p{L}\\p{N}_$])${literally}(?![\\p{L}\\p{N}_$])`,
    "iu",
  ).test(statement);
}
