import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { ENGINE_TITLES } from "../engine.ts";
import { databaseOperation, type ProjectContext } from "../operation.ts";
import {
  type Definition,
  readDefinitions,
} from "../postgres/schema/definitions.ts";
import {
  tablesField,
  tablesToDefinitions,
} from "../postgres/schema/from-json.ts";
import {
  definitionsAt,
  sourceField,
  tablesAt,
} from "../postgres/schema/from-outside.ts";
import { importDefinitions } from "../postgres/schema/import.ts";
import { readTables, tableSchema } from "../postgres/schema/tables.ts";
import {
  TEMPLATE_NAMES,
  templateDefinitions,
} from "../postgres/schema/templates.ts";
import { refusal } from "../postgres/user-query.ts";
import { PostgresError } from "../postgres/wire/errors.ts";
import type { Session } from "../postgres/wire/session.ts";
import { deadline } from "../queries.ts";
import { nameField, requireWorkspace, type Workspace } from "../workspaces.ts";

export const schemaSchema = z.object({ tables: z.array(tableSchema) });

/** Runs `work` with the rights that the workspace's users have. */
export function inWorkspace<Result>(
  { hosting }: ProjectContext,
  workspace: Workspace,
  what: string,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  return hosting.engines.postgres
    .withSession(workspace, "owner", deadline(what), async (session) => {
      await session.script("SET lock_timeout = '5s'");
      return work(session);
    })
    .catch((error) => {
      throw error instanceof PostgresError ? refusal(error.fields) : error;
    });
}

export async function schemaOf(
  context: ProjectContext,
  workspace: Workspace,
): Promise<z.output<typeof schemaSchema>> {
  if (workspace.engine !== "postgres") return { tables: [] };
  return {
    tables: await inWorkspace(
      context,
      workspace,
      "Reading the schema",
      readTables,
    ),
  };
}

export async function definitionOf(
  context: ProjectContext,
  workspace: Workspace,
): Promise<string[]> {
  if (workspace.engine !== "postgres") return [];
  const definitions = await inWorkspace(
    context,
    workspace,
    "Reading the schema",
    readDefinitions,
  );
  return definitions.map(({ statement }) => statement);
}

export const schemaGet = databaseOperation({
  name: "get_workspace_schema",
  title: "Get a workspace's schema",
  description:
    "Show a workspace's tables and views, with their columns, constraints and indexes.",
  route: "GET /workspaces/{workspace_id}/schema",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ workspace_id: nameField }),
  output: schemaSchema,
  run: async (context, { workspace_id }) =>
    schemaOf(context, await requireWorkspace(context, workspace_id)),
});

const importInput = z.object({
  workspace_id: nameField,
  source: z.enum(["template", "json", "database", "url"]),
  template: z.enum(TEMPLATE_NAMES).optional(),
  tables: tablesField.optional().describe("For json."),
  connection: sourceField
    .optional()
    .describe("For database: a PostgreSQL server at a public address."),
  url: z
    .string()
    .optional()
    .describe("For url: an https address of JSON with tables."),
});

function definitionsFrom(
  { hosting }: ProjectContext,
  input: z.output<typeof importInput>,
): Promise<Definition[]> {
  function given<Name extends keyof typeof input>(
    name: Name,
  ): NonNullable<(typeof input)[Name]> {
    const value = input[name];
    if (value !== undefined) return value;
    throw new AppError(
      "bad_request",
      `${name}: required when source is ${input.source}.`,
    );
  }

  switch (input.source) {
    case "template":
      return templateDefinitions(given("template"));
    case "json":
      return Promise.resolve(tablesToDefinitions(given("tables")));
    case "database":
      return definitionsAt(given("connection"), hosting.network);
    case "url":
      return tablesAt(given("url"), hosting.network).then(tablesToDefinitions);
  }
}

export const schemaImport = databaseOperation({
  name: "import_workspace_schema",
  title: "Import a schema",
  description:
    "Add tables to a workspace from a template, JSON, another database or a URL. What exists already is left as it is.",
  route: "POST /workspaces/{workspace_id}/schema",
  status: 200,
  access: "write",
  effect: "adds",
  idempotent: true,
  input: importInput,
  output: z.object({
    message: z.string(),
    source: z.string(),
    created: z.array(z.string()).describe("Tables."),
    skipped: z.array(z.string()).describe("Tables that were there."),
    errors: z.array(z.string()),
    details: z.object({
      workspace: z.string(),
      database_type: z.string(),
      statements_executed: z.int(),
      statements_skipped: z.int(),
      statements_failed: z.int(),
      statements_total: z.int(),
    }),
  }),
  async run(context, input) {
    const workspace = await requireWorkspace(context, input.workspace_id);
    if (workspace.engine !== "postgres")
      throw new AppError("bad_request", "A Redis workspace has no schema.");

    const definitions = await definitionsFrom(context, input);
    const { executed, skipped, errors } = await inWorkspace(
      context,
      workspace,
      "The import",
      (session) => importDefinitions(session, definitions),
    );
    const tablesIn = (some: Definition[]): string[] =>
      some.filter(({ kind }) => kind === "table").map(({ name }) => name);

    return {
      message: `Schema imported to workspace '${workspace.name}'${errors.length > 0 ? `, except ${errors.length} of its statements` : ""}`,
      source: input.source,
      created: tablesIn(executed),
      skipped: tablesIn(skipped),
      errors,
      details: {
        workspace: workspace.name,
        database_type: ENGINE_TITLES[workspace.engine],
        statements_executed: executed.length,
        statements_skipped: skipped.length,
        statements_failed: errors.length,
        statements_total: definitions.length,
      },
    };
  },
});
