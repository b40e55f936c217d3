import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { pendingChanges } from "../blueprints/changes.ts";
import { connectionDetails, connectionFields } from "../connection-details.ts";
import { ENGINE_TITLES, toEngineName } from "../engine.ts";
import { DEFAULT_LIMITS, limitsSchema } from "../limits.ts";
import {
  auditChange,
  databaseOperation,
  type ProjectContext,
} from "../operation.ts";
import { assertRoomFor, proxyPasswordOf } from "../projects.ts";
import { building, keepStore } from "../stores.ts";
import {
  listWorkspaces,
  nameField,
  newNameField,
  requireWorkspace,
  type Workspace,
} from "../workspaces.ts";
import { definitionOf, schemaOf, schemaSchema } from "./schema.ts";

export const modeField = z.enum(["tenant", "control"]);

const workspaceSchema = z.object({
  id: z.string(),
  name: z.string(),
  mode: modeField,
  database: z.string(),
  version: z.int().optional().describe("Of its blueprint."),
  created_at: z.iso.datetime(),
});

function present({
  name,
  mode,
  engine,
  version,
  createdAt,
}: Workspace): z.output<typeof workspaceSchema> {
  return {
    id: name,
    name,
    mode,
    database: ENGINE_TITLES[engine],
    version: mode === "tenant" ? version : undefined,
    created_at: createdAt.toISOString(),
  };
}

export const workspaceList = databaseOperation({
  name: "list_workspaces",
  title: "List workspaces",
  description:
    "List the project's workspaces, with their mode and kind of database.",
  route: "GET /workspaces",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({ count: z.int(), workspaces: z.array(workspaceSchema) }),
  async run(context) {
    const workspaces = (await listWorkspaces(context)).map(present);
    return { count: workspaces.length, workspaces };
  },
});

export const workspaceCreate = databaseOperation({
  name: "create_workspace",
  title: "Create a workspace",
  description:
    "Create a database to design a schema in. In tenant mode its DDL becomes a blueprint of the same name, which tenants are made from. In control mode it stands alone, for the application's own tables.",
  route: "POST /workspaces",
  access: "write",
  effect: "adds",
  idempotent: false,
  input: z.object({
    name: newNameField.regex(
      /^[a-z0-9]([\w-]*[a-z0-9])?$/i,
      'use letters, digits, "-" and "_", and start and end with a letter or digit.',
    ),
    database: z.string().describe("PostgreSQL or Redis."),
    mode: z
      .string()
      .trim()
      .toLowerCase()
      .pipe(modeField)
      .default("tenant")
      .describe("tenant or control."),
  }),
  output: workspaceSchema.extend({
    blueprint: z.string().optional(),
    ...connectionFields,
  }),
  async run(context, { name, database, mode }) {
    const { db, hosting, project } = context;
    const engine = toEngineName(database);
    const password = await proxyPasswordOf(hosting, project.id);

    async function assertFree(tx: Queryable): Promise<void> {
      const taken =
        await tx.query`SELECT FROM db_workspaces WHERE project_id = ${project.id} AND name = ${name}`;
      if (taken.length > 0)
        throw new AppError("conflict", `Workspace '${name}' already exists.`);
    }
    await assertFree(db);
    await assertRoomFor(db, hosting.settings.quotas, project.id, "workspaces");

    await building(hosting, async (newStore) => {
      const store = await newStore(
        engine,
        mode === "tenant" ? "design" : "control",
      );
      await db.transaction(async (tx) => {
        await assertRoomFor(
          tx,
          hosting.settings.quotas,
          project.id,
          "workspaces",
        );
        await assertFree(tx);
        await keepStore(tx, store);
        await tx.query`
          WITH workspace AS (
            INSERT INTO db_workspaces (id, project_id, name, engine, mode, store, settings)
            VALUES (${newId()}, ${project.id}, ${name}, ${engine}, ${mode}, ${store.store},
                    ${JSON.stringify(DEFAULT_LIMITS[engine])}::text::jsonb)
            RETURNING id, version, settings
          )
          INSERT INTO db_versions (workspace_id, version, settings) SELECT * FROM workspace`;
        await auditChange(tx, context, "workspace.created", {
          workspace: name,
        });
      });
    });

    return {
      ...present(await requireWorkspace(context, name)),
      blueprint: mode === "tenant" ? name : undefined,
      ...connectionDetails(
        context,
        { engine, workspace: name, tenant: null },
        password,
        await listWorkspaces(context),
      ),
    };
  },
});

const detailsSchema = workspaceSchema.extend({
  undeployed_changes: z.int().optional(),
  settings: limitsSchema,
  ...connectionFields,
});

async function detailsOf(
  context: ProjectContext,
  workspace: Workspace,
): Promise<z.output<typeof detailsSchema>> {
  const { name, engine, mode, limits } = workspace;
  return {
    ...present(workspace),
    undeployed_changes:
      mode === "tenant"
        ? (await pendingChanges(context.hosting, workspace)).length
        : undefined,
    settings: limits,
    ...connectionDetails(
      context,
      { engine, workspace: name, tenant: null },
      undefined,
      await listWorkspaces(context),
    ),
  };
}

export const workspaceGet = databaseOperation({
  name: "get_workspace",
  title: "Get a workspace",
  description:
    "Show one workspace: its settings, how to connect, and its tables, columns and constraints.",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: detailsSchema.extend({ schema: schemaSchema }),
  async run(context, { workspace_id }) {
    const workspace = await requireWorkspace(context, workspace_id);
    return {
      ...(await detailsOf(context, workspace)),
      schema: await schemaOf(context, workspace),
    };
  },
});

export const workspaceDescribe = databaseOperation({
  name: "describe_workspace",
  title: "Get a workspace with its DDL",
  description:
    "Show one workspace: its settings, how to connect, and the statements that would make its schema.",
  route: "GET /workspaces/{workspace_id}",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: detailsSchema.extend({
    schema: z.array(z.string()),
    schema_error: z.string().nullable(),
  }),
  async run(context, { workspace_id }) {
    const workspace = await requireWorkspace(context, workspace_id);
    const details = await detailsOf(context, workspace);
    return definitionOf(context, workspace).then(
      (schema) => ({ ...details, schema, schema_error: null }),
      (error) => {
        if (!(error instanceof AppError)) throw error;
        return { ...details, schema: [], schema_error: error.message };
      },
    );
  },
});
