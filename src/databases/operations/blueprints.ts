import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import {
  type Change,
  collectChanges,
  findChanges,
} from "../blueprints/changes.ts";
import { rehearse } from "../blueprints/publish.ts";
import { ENGINE_TITLES } from "../engine.ts";
import {
  auditChange,
  databaseOperation,
  type ProjectContext,
} from "../operation.ts";
import {
  type Definition,
  readDefinitions,
} from "../postgres/schema/definitions.ts";
import { kindOf, parseStatements, runsAlone } from "../postgres/statements.ts";
import { tenantDatabasesOf } from "../tenants.ts";
import {
  listWorkspaces,
  lockWorkspace,
  nameField,
  requireBlueprint,
  type Workspace,
} from "../workspaces.ts";
import { changeSchema, ddlId, presentChange } from "./diff.ts";

const blueprintSchema = z.object({
  name: z.string(),
  database: z.string(),
  workspace_id: z.string(),
  current_version: z.int(),
  tenant_count: z.int(),
});

function present({
  name,
  engine,
  version,
  tenantCount,
}: Workspace): z.output<typeof blueprintSchema> {
  return {
    name,
    database: ENGINE_TITLES[engine],
    workspace_id: name,
    current_version: version,
    tenant_count: tenantCount,
  };
}

function publishedChanges(
  { db }: ProjectContext,
  { id }: Workspace,
): Promise<Change[]> {
  return findChanges(db, id, sql`state = 'published'`);
}

export const blueprintList = databaseOperation({
  name: "list_blueprints",
  title: "List blueprints",
  description:
    "List the project's blueprints, with their newest version and how many tenants each has.",
  route: "GET /blueprints",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({ count: z.int(), blueprints: z.array(blueprintSchema) }),
  async run(context) {
    const blueprints = (await listWorkspaces(context))
      .filter(({ mode }) => mode === "tenant")
      .map(present);
    return { count: blueprints.length, blueprints };
  },
});

export const blueprintGet = databaseOperation({
  name: "get_blueprint",
  title: "Get a blueprint",
  description:
    "Show the statements that a new tenant is made with, and the tenants that are behind.",
  route: "GET /blueprints/{name}",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ name: nameField }),
  output: blueprintSchema.extend({
    schema: z.array(z.string()),
    tenants_behind: z.array(z.string()),
  }),
  async run(context, { name }) {
    const blueprint = await requireBlueprint(context, name);
    const databases = await tenantDatabasesOf(context.db, blueprint.id);
    return {
      ...present(blueprint),
      schema: (await publishedChanges(context, blueprint)).map(
        ({ statement }) => statement,
      ),
      tenants_behind: databases.flatMap(({ tenant, version }) =>
        tenant && version < blueprint.version ? [tenant] : [],
      ),
    };
  },
});

export const versionList = databaseOperation({
  name: "list_blueprint_versions",
  title: "List a blueprint's versions",
  description: "List a blueprint's versions with their changes, newest first.",
  route: "GET /blueprints/{name}/versions",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ name: nameField }),
  output: z.object({
    count: z.int(),
    versions: z.array(
      z.object({
        version: z.int(),
        ddl_count: z.int(),
        deployed_at: z.iso.datetime(),
        changes: z.array(changeSchema),
      }),
    ),
  }),
  async run(context, { name }) {
    const blueprint = await requireBlueprint(context, name);
    const rows = await context.db.query<{ version: number; at: Date }>`
      SELECT version, created_at AS at FROM db_versions
      WHERE workspace_id = ${blueprint.id} AND version > 0 ORDER BY version DESC`;
    const changesIn = Map.groupBy(
      await publishedChanges(context, blueprint),
      ({ version }) => version,
    );

    const versions = rows.map(({ version, at }) => {
      const changes = (changesIn.get(version) ?? []).map(presentChange);
      return {
        version,
        ddl_count: changes.length,
        deployed_at: at.toISOString(),
        changes,
      };
    });
    return { count: versions.length, versions };
  },
});

export const changeAmend = databaseOperation({
  name: "amend_blueprint_change",
  title: "Amend a change",
  description:
    "Replace a pending or deployed change for the tenants that have not got it, to move or fill in data along with it. The new SQL must lead to the same schema.",
  route: "PUT /blueprints/{name}/changes/{ddl_id}",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: z.object({ name: nameField, ddl_id: ddlId, statement: z.string() }),
  output: z.object({ message: z.string() }),
  async run(context, { name, ddl_id, statement }) {
    const { db, hosting } = context;
    const blueprint = await requireBlueprint(context, name);
    await collectChanges(hosting, blueprint);
    const before = await findChanges(
      db,
      blueprint.id,
      sql`state IN ('published', 'pending') AND id <= ${ddl_id}`,
    );
    const change = before.pop();
    if (change?.id !== ddl_id)
      throw new AppError(
        "not_found",
        `Blueprint '${name}' has no pending or deployed change ${ddl_id}.`,
      );

    const amended = {
      ...change,
      statement,
      runsAlone: await mustRunAlone(change, statement),
    };
    const schemaAfter = (last: Change): Promise<Definition[]> =>
      rehearse(hosting, [...before, last], readDefinitions);
    assertSameSchema(await schemaAfter(change), await schemaAfter(amended));

    await db.transaction(async (tx) => {
      await lockWorkspace(tx, blueprint);
      await tx.query`
        UPDATE db_changes SET statement = ${statement}, runs_alone = ${amended.runsAlone}
        WHERE workspace_id = ${blueprint.id} AND id = ${ddl_id}`;
      await auditChange(tx, context, "blueprint.amended", {
        blueprint: name,
        ddl_id,
      });
    });
    return {
      message: `Change ${ddl_id} was amended. Deploy, or resume the deployment.`,
    };
  },
});

async function mustRunAlone(change: Change, sql: string): Promise<boolean> {
  const nodes = (await parseStatements(sql)).map(({ node }) => node);
  const isAlone = nodes.some(runsAlone);
  if (
    nodes.some((node) => kindOf(node) === "TransactionStmt") ||
    (isAlone && (nodes.length > 1 || !change.runsAlone))
  ) {
    throw new AppError(
      "bad_request",
      "The statements run inside the change's transaction, so they cannot commit, roll back or use CONCURRENTLY.",
    );
  }
  return isAlone;
}

function assertSameSchema(wanted: Definition[], got: Definition[]): void {
  const [a, b] = [wanted, got].map((list) =>
    list.map(({ statement }) => statement).sort(),
  ) as [string[], string[]];
  if (isDeepStrictEqual(a, b)) return;

  const only = (these: string[], others: string[]): string =>
    these.find((one) => !others.includes(one)) ?? "nothing";
  throw new AppError(
    "conflict",
    `The new SQL leads to another schema than the change that it replaces. That gives: ${only(a, b)}. This gives: ${only(b, a)}.`,
  );
}
