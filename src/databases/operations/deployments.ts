import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { pageSize } from "../../platform/fields.ts";
import { isId } from "../../platform/ids.ts";
import { sql } from "../../platform/sql.ts";
import {
  createDeployment,
  deploymentSchema,
  findDeployments,
  findTasks,
  taskSchema,
} from "../blueprints/deployments.ts";
import { publish } from "../blueprints/publish.ts";
import {
  auditChange,
  databaseOperation,
  type ProjectContext,
} from "../operation.ts";
import { requireTenant, tenantDatabasesOf } from "../tenants.ts";
import {
  lockWorkspace,
  nameField,
  requireBlueprint,
  type Workspace,
} from "../workspaces.ts";
import { ddlId } from "./diff.ts";

const progressSchema = deploymentSchema.extend({
  deployment_id: z.string(),
  results: z.array(taskSchema),
});

async function progressOf(
  { db, project }: ProjectContext,
  id: string,
): Promise<z.output<typeof progressSchema>> {
  const [deployment] = isId(id)
    ? await findDeployments(db, project.id, sql`j.id = ${id}`, 1)
    : [];
  if (!deployment)
    throw new AppError("not_found", `Deployment not found: ${id}`);

  const tasks = await findTasks(db, sql`j.id = ${id}`);
  return {
    ...deployment,
    deployment_id: deployment.id,
    results: tasks.map(({ deployment: _, ...task }) => task),
  };
}

export const deploymentCreate = databaseOperation({
  name: "deploy_blueprint",
  title: "Deploy a blueprint",
  description:
    "Make a version of the workspace's pending changes and apply it to tenants in the background. It runs whatever DDL is pending, drops included. Follow it with get_deployment_status.",
  route: "POST /deployments",
  status: 201,
  access: "write",
  effect: "changes",
  idempotent: false,
  input: z.object({
    blueprint_name: nameField,
    tenant_ids: z
      .array(nameField)
      .min(1, "empty. Leave it out to deploy to all tenants.")
      .optional()
      .describe("By default, all of the blueprint's."),
    deploy_all: z.boolean().optional(),
    last_ddl_id: ddlId
      .optional()
      .describe(
        "The last change in the diff that you read. If there is a later one, nothing is deployed.",
      ),
    version: z
      .string()
      .optional()
      .describe(
        "An existing version, to leave pending changes out. Tenants never go back.",
      ),
  }),
  output: progressSchema,
  async run(
    context,
    { blueprint_name, tenant_ids: names, deploy_all, last_ddl_id, version },
  ) {
    const { db, hosting } = context;
    if (deploy_all === Boolean(names)) {
      throw new AppError(
        "bad_request",
        "Give either tenant_ids or deploy_all: true.",
      );
    }
    const blueprint = await requireBlueprint(context, blueprint_name);
    await assertDeployableTo(context, blueprint, names ?? []);

    async function start(tx: Queryable, chosen: number): Promise<string> {
      const id = await createDeployment(
        tx,
        blueprint.id,
        chosen,
        names ? sql`t.name = ANY (${names})` : sql`true`,
      );
      await auditChange(tx, context, "blueprint.deployed", {
        blueprint: blueprint.name,
        version: chosen,
        id,
      });
      return id;
    }
    const id =
      !version || version === "latest"
        ? await publish(hosting, blueprint, start, last_ddl_id)
        : await db.transaction(async (tx) =>
            start(
              tx,
              existingVersion(version, await lockWorkspace(tx, blueprint)),
            ),
          );

    hosting.deployer.wake();
    return progressOf(context, id);
  },
});

async function assertDeployableTo(
  context: ProjectContext,
  blueprint: Workspace,
  names: string[],
): Promise<void> {
  const known = new Set(
    (await tenantDatabasesOf(context.db, blueprint.id)).map(
      ({ tenant }) => tenant,
    ),
  );
  const missing = names.find((name) => !known.has(name));
  if (missing === undefined) return;

  const { status } = await requireTenant(context, missing);
  throw new AppError(
    "conflict",
    `Tenant '${missing}' ${status === "deleted" ? "is in the trash" : `has no database of the blueprint '${blueprint.name}'`}.`,
  );
}

function existingVersion(given: string, newest: number): number {
  const version = Number(/^v?(\d+)$/.exec(given.trim())?.[1]);
  if (version >= 1 && version <= newest) return version;
  throw new AppError(
    "not_found",
    `The blueprint has no version ${given}${newest > 0 ? `: its newest is ${newest}` : ""}. Leave version out to deploy the pending changes.`,
  );
}

export const deploymentList = databaseOperation({
  name: "list_deployments",
  title: "List deployments",
  description: "List the recent deployments of all blueprints, newest first.",
  route: "GET /deployments",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ limit: pageSize(50, 1_000) }),
  output: z.object({ count: z.int(), deployments: z.array(deploymentSchema) }),
  async run({ db, project }, { limit }) {
    const deployments = await findDeployments(db, project.id, sql`true`, limit);
    return { count: deployments.length, deployments };
  },
});

const deploymentInput = z.object({ deployment_id: nameField });

export const deploymentGet = databaseOperation({
  name: "get_deployment_status",
  title: "Get a deployment's progress",
  description:
    "Show how far a deployment is with each tenant, and why one failed.",
  route: "GET /deployments/{deployment_id}",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: deploymentInput,
  output: progressSchema,
  run: (context, { deployment_id }) => progressOf(context, deployment_id),
});

export const deploymentResume = databaseOperation({
  name: "resume_deployment",
  title: "Resume a deployment",
  description:
    "Try a deployment's failed tenants again, each from the change that it stopped at.",
  route: "POST /deployments/{deployment_id}/resume",
  access: "write",
  effect: "changes",
  idempotent: true,
  input: deploymentInput,
  output: progressSchema,
  async run(context, { deployment_id }) {
    const { id } = await progressOf(context, deployment_id);
    await context.db.query`
      UPDATE db_deployment_tasks
      SET status = 'pending', error = NULL, finished_at = NULL, held_until = now()
      WHERE deployment_id = ${id} AND status = 'failed'`;
    context.hosting.deployer.wake();
    return progressOf(context, id);
  },
});

export const tenantDeploymentList = databaseOperation({
  name: "list_tenant_deployments",
  title: "List a tenant's deployments",
  description:
    "List the deployments that a tenant was part of, and how each went for it, newest first.",
  route: "GET /tenants/{tenant_id}/deployments",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({ tenant_id: nameField, limit: pageSize(10_000, 10_000) }),
  output: z.object({
    tenant_id: z.string(),
    count: z.int(),
    deployments: z.array(
      taskSchema.extend(
        deploymentSchema.pick({
          id: true,
          blueprint_name: true,
          version: true,
          created_at: true,
        }).shape,
      ),
    ),
  }),
  async run(context, { tenant_id, limit }) {
    const { id } = await requireTenant(context, tenant_id);
    const tasks = await findTasks(context.db, sql`t.id = ${id}`, limit);
    return {
      tenant_id,
      count: tasks.length,
      deployments: tasks.map(({ deployment, ...task }) => ({
        ...deployment,
        ...task,
      })),
    };
  },
});
