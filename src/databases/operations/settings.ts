import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { ENGINE_TITLES } from "../engine.ts";
import { DEFAULT_LIMITS, limitsSchema } from "../limits.ts";
import { databaseOperation } from "../operation.ts";
import { nameField, requireWorkspace } from "../workspaces.ts";

const settingsSchema = z.object({
  database_type: z.string(),
  settings: limitsSchema,
});

export const settingsGet = databaseOperation({
  name: "get_workspace_settings",
  title: "Get a workspace's settings",
  description:
    "Show the limits of a workspace, which a deployment also gives to its tenants.",
  route: "GET /workspaces/{workspace_id}/settings",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: settingsSchema.extend({ available_fields: z.array(z.string()) }),
  async run(context, { workspace_id }) {
    const { engine, limits } = await requireWorkspace(context, workspace_id);
    return {
      database_type: ENGINE_TITLES[engine],
      settings: limits,
      available_fields: Object.keys(DEFAULT_LIMITS[engine]),
    };
  },
});

export const settingsUpdate = databaseOperation({
  name: "update_workspace_settings",
  title: "Change a workspace's settings",
  description:
    "Change the given limits. They hold in the workspace at once, and for tenants after the next deployment.",
  route: "POST /workspaces/{workspace_id}/settings",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: z.object({ workspace_id: nameField, ...limitsSchema.shape }),
  output: settingsSchema.extend({
    message: z.string(),
    pending_deploy: z.boolean().optional(),
  }),
  async run(context, { workspace_id, ...changes }) {
    const { id, engine, mode } = await requireWorkspace(context, workspace_id);
    const fields = Object.keys(DEFAULT_LIMITS[engine]);
    const foreign = Object.keys(changes).find((name) => !fields.includes(name));
    if (foreign) {
      throw new AppError(
        "bad_request",
        `A ${ENGINE_TITLES[engine]} workspace has no setting ${foreign}. It has ${fields.join(", ")}.`,
      );
    }

    await context.db.query`
      UPDATE db_workspaces SET settings = settings || ${JSON.stringify(changes)}::text::jsonb
      WHERE id = ${id}`;
    await context.hosting.connections.recheck();

    return {
      database_type: ENGINE_TITLES[engine],
      settings: (await requireWorkspace(context, workspace_id)).limits,
      ...(mode === "tenant"
        ? {
            message: "Settings saved. Deploy to apply to tenants.",
            pending_deploy: true,
          }
        : { message: "Settings saved." }),
    };
  },
});
