import { z } from "zod";
import { only, type Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { quote } from "../../platform/text.ts";
import { pendingChanges } from "../blueprints/changes.ts";
import { engineOf } from "../engine.ts";
import {
  auditChange,
  databaseOperation,
  type ProjectContext,
} from "../operation.ts";
import { assertRoomFor, proxyPasswordOf } from "../projects.ts";
import { provision } from "../provisioning.ts";
import { requireTenant } from "../tenants.ts";
import {
  nameField,
  newNameField,
  requireBlueprint,
  type Workspace,
} from "../workspaces.ts";
import { presentTenant, tenantSchema } from "./tenants.ts";

const wantedDatabase = z.strictObject({
  blueprint: nameField,
  isolation_level: z
    .union([z.int(), z.string()])
    .nullish()
    .describe("1, a database of its own on a shared server."),
  region: z.string().nullish(),
});

const databasesField = z
  .array(
    z.preprocess(
      (given) => (typeof given === "string" ? { blueprint: given } : given),
      wantedDatabase,
    ),
  )
  .min(1, "give at least one blueprint.")
  .max(20, "over the limit of 20 databases.");

export const tenantCreate = databaseOperation({
  name: "create_tenant",
  title: "Create a tenant",
  description:
    "Create a tenant with an isolated database from each blueprint, at the newest deployed version. A blueprint's very first tenant deploys what is pending.",
  route: "POST /tenants",
  access: "write",
  effect: "adds",
  idempotent: false,
  input: z.object({
    tenant_id: newNameField.regex(
      /^[a-z0-9_]+$/,
      'use lowercase letters, digits and "_".',
    ),
    databases: databasesField,
  }),
  output: tenantSchema.extend({ message: z.string().optional() }),
  async run(context, { tenant_id: name, databases }) {
    const { db, hosting, project } = context;
    const blueprints = await blueprintsFor(context, databases);
    const password = await proxyPasswordOf(hosting, project.id);
    await assertMayAdd(db, context, name);

    await provision(context, blueprints, async (tx) => {
      await assertMayAdd(tx, context, name);
      await auditChange(tx, context, "tenant.created", { tenant: name });
      const { id } = await tx.query<{ id: string }>`
        INSERT INTO db_tenants (id, project_id, name, status)
        VALUES (${newId()}, ${project.id}, ${name}, 'ready') RETURNING id`.then(
        only,
      );
      return id;
    });

    return {
      ...presentTenant(context, await requireTenant(context, name), password),
      message: await whatIsMissing(context, blueprints),
    };
  },
});

export const tenantDatabaseAdd = databaseOperation({
  name: "add_tenant_databases",
  title: "Add databases to a tenant",
  description:
    "Give a tenant that exists a database from each of some more blueprints.",
  route: "POST /tenants/{tenant_id}/databases",
  access: "write",
  effect: "adds",
  idempotent: false,
  input: z.object({ tenant_id: nameField, databases: databasesField }),
  output: tenantSchema.extend({ message: z.string().optional() }),
  async run(context, { tenant_id: name, databases }) {
    const { db, hosting, project } = context;
    const blueprints = await blueprintsFor(context, databases);
    const password = await proxyPasswordOf(hosting, project.id);
    const { id } = await requireTenant(context, name);

    async function assertAddable(tx: Queryable): Promise<string> {
      const [tenant] =
        await tx.query`SELECT FROM db_tenants WHERE id = ${id} AND status <> 'deleted' FOR UPDATE`;
      if (!tenant)
        throw new AppError("conflict", `Tenant '${name}' is in the trash.`);

      const present = await tx.query<{
        id: string;
      }>`SELECT workspace_id AS id FROM db_tenant_databases WHERE tenant_id = ${id}`;
      const repeated = blueprints.find((blueprint) =>
        present.some((has) => has.id === blueprint.id),
      );
      if (repeated)
        throw new AppError(
          "conflict",
          `Tenant '${name}' has a database of the blueprint '${repeated.name}' already.`,
        );
      return id;
    }
    await assertAddable(db);
    await provision(context, blueprints, assertAddable);

    return {
      ...presentTenant(context, await requireTenant(context, name), password),
      message: await whatIsMissing(context, blueprints),
    };
  },
});

/** In the order of their ids, which is the order that they are locked in. */
async function blueprintsFor(
  context: ProjectContext,
  wanted: z.output<typeof databasesField>,
): Promise<Workspace[]> {
  const { engines, settings } = context.hosting;
  const blueprints = new Map<string, Workspace>();

  for (const { blueprint: name, isolation_level, region } of wanted) {
    assertShared(String(isolation_level ?? 1));
    if (region && region !== settings.region) {
      throw new AppError(
        "bad_request",
        `There is no region ${quote(region)}. This server has ${quote(settings.region)}.`,
      );
    }
    if (blueprints.has(name))
      throw new AppError(
        "bad_request",
        `The blueprint '${name}' is given twice.`,
      );

    const blueprint = await requireBlueprint(context, name);
    engineOf(engines, blueprint.engine);
    blueprints.set(name, blueprint);
  }
  return [...blueprints.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
}

function assertShared(level: string): void {
  if (/^l?1$/i.test(level)) return;
  throw /^l?2$/i.test(level)
    ? new AppError(
        "forbidden",
        "Dedicated isolation (level 2) is not built into starlogz. Use isolation_level 1.",
      )
    : new AppError("bad_request", "isolation_level: expected 1.");
}

async function assertMayAdd(
  tx: Queryable,
  { hosting, project }: ProjectContext,
  name: string,
): Promise<void> {
  await tx.query`SELECT FROM db_projects WHERE project_id = ${project.id} FOR NO KEY UPDATE`;
  const [taken] = await tx.query<{ status: string }>`
    SELECT status FROM db_tenants WHERE project_id = ${project.id} AND name = ${name}`;
  if (taken) {
    throw new AppError(
      "conflict",
      taken.status === "deleted"
        ? `Tenant '${name}' is in trash. Use POST /tenants/${name}/restore or DELETE /tenants/${name}?hard=true`
        : `Tenant '${name}' already exists.`,
    );
  }
  await assertRoomFor(tx, hosting.settings.quotas, project.id, "tenants");
}

async function whatIsMissing(
  { hosting }: ProjectContext,
  blueprints: Workspace[],
): Promise<string | undefined> {
  for (const blueprint of blueprints) {
    // The tenant exists by now, so this must not fail the call.
    const pending = await pendingChanges(hosting, blueprint).catch(() => []);
    if (pending.length > 0)
      return `The workspace '${blueprint.name}' has undeployed changes, which the tenant gets with the next deployment.`;
  }
  return undefined;
}
