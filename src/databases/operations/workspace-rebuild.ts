import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import { findChanges } from "../blueprints/changes.ts";
import { toSteps } from "../blueprints/upgrade.ts";
import type { Store } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { auditChange, databaseOperation } from "../operation.ts";
import { applyStep } from "../postgres/apply.ts";
import { deadline } from "../queries.ts";
import { building, keepStore } from "../stores.ts";
import {
  lockWorkspace,
  nameField,
  requireWorkspace,
  type Workspace,
} from "../workspaces.ts";

export const workspaceRebuild = databaseOperation({
  name: "rebuild_workspace",
  title: "Rebuild a workspace",
  description:
    "Replace a workspace with a new one that has only its blueprint's newest version. Its data and its pending and skipped changes are lost for good; a control workspace ends up empty. Tenants are not touched.",
  route: "POST /workspaces/{workspace_id}/rebuild",
  access: "admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: z.object({ message: z.string() }),
  async run(context, { workspace_id }) {
    const { db, hosting } = context;
    const workspace = await requireWorkspace(context, workspace_id);
    const { id, name, engine, mode } = workspace;

    await building(hosting, async (newStore) => {
      const store = await newStore(
        engine,
        mode === "tenant" ? "design" : "control",
      );
      if (engine === "postgres" && mode === "tenant")
        await replay(hosting, workspace, store);

      await db.transaction(async (tx) => {
        if ((await lockWorkspace(tx, workspace)) !== workspace.version) {
          throw new AppError(
            "conflict",
            "The workspace was deployed during the rebuild, which changed nothing. Try again.",
          );
        }
        await keepStore(tx, store);
        await tx.query`UPDATE db_workspaces SET store = ${store.store} WHERE id = ${id}`;
        await tx.query`UPDATE db_changes SET state = 'reverted' WHERE workspace_id = ${id} AND state <> 'published'`;
        await auditChange(tx, context, "workspace.rebuilt", {
          workspace: name,
        });
      });
    });

    await hosting.connections.recheck();
    return { message: `Workspace '${name}' was rebuilt.` };
  },
});

async function replay(
  { db, engines: { postgres } }: Hosting,
  { id }: Workspace,
  store: Store,
): Promise<void> {
  const steps = toSteps(await findChanges(db, id, sql`state = 'published'`), 0);
  const signal = deadline("The rebuild");

  await postgres.withSession(store, "owner", signal, async (session) => {
    for (const { changes } of steps) await applyStep(session, { changes });
  });
  await postgres.withSession(store, "admin", signal, (session) =>
    session.script("DELETE FROM starlogz.captured"),
  );
}
