import { z } from "zod";
import type { Operation } from "../../identity/operation.ts";
import type { Hosting } from "../hosting.ts";
import { auditChange, databaseOperation } from "../operation.ts";
import { proxyPasswordOf, replaceProxyPassword, usageOf } from "../projects.ts";

const passwordSchema = z.object({
  project_id: z.string().describe("The user for the PostgreSQL proxy."),
  proxy_password: z.string(),
});

export const proxyPasswordGet = databaseOperation({
  name: "get_proxy_password",
  title: "Get the proxy password",
  description:
    "Show the user and password with which applications reach the project's PostgreSQL databases.",
  route: "GET /proxy-password",
  access: "write",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: passwordSchema,
  run: async ({ hosting, project }) => ({
    project_id: project.id,
    proxy_password: await proxyPasswordOf(hosting, project.id),
  }),
});

export const proxyPasswordRotate = databaseOperation({
  name: "rotate_proxy_password",
  title: "Rotate the proxy password",
  description:
    "Replace the proxy password. The old one stops working at once, and its open connections end.",
  route: "POST /proxy-password/rotate",
  access: "admin",
  effect: "changes",
  idempotent: false,
  input: z.object({}),
  output: passwordSchema,
  async run(context) {
    const { db, hosting, project } = context;
    const proxy_password = await db.transaction(async (tx) => {
      await auditChange(tx, context, "proxy_password.rotated", {});
      return replaceProxyPassword({ ...hosting, db: tx }, project.id);
    });
    await hosting.connections.recheck();
    return { project_id: project.id, proxy_password };
  },
});

const quotaSchema = z.object({ used: z.int(), limit: z.int() });

export const quotasGet = databaseOperation({
  name: "get_quotas",
  title: "Get the project's quotas",
  description:
    "Show how many workspaces, tenants, open connections and recent backups the project has and may have.",
  route: "GET /quotas",
  access: "read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({
    workspaces: quotaSchema,
    tenants: quotaSchema,
    connections: quotaSchema,
    backups_per_hour: quotaSchema,
  }),
  async run({ db, hosting, project }) {
    const { quotas, used } = await usageOf(
      db,
      hosting.settings.quotas,
      project.id,
    );
    return {
      workspaces: { used: used.workspaces, limit: quotas.workspaces },
      tenants: { used: used.tenants, limit: quotas.tenants },
      backups_per_hour: {
        used: used.backups_per_hour,
        limit: quotas.backups_per_hour,
      },
      connections: {
        used: hosting.connections.countOf(project.id),
        limit: quotas.connections,
      },
    };
  },
});

const RETURNS_A_PROJECT = ["project_create", "project_switch"];

/** Those who may write to a project's databases get its proxy password along with its key. */
export function withProxyPassword(op: Operation, hosting: Hosting): Operation {
  if (!RETURNS_A_PROJECT.includes(op.name)) return op;
  return {
    ...op,
    output: op.output.extend({ proxy_password: z.string().optional() }),
    async call(context, args) {
      const result = await op.call(context, args);
      const { scopes } = context.caller;
      if (
        result.role === "viewer" ||
        !proxyPasswordGet.scopes.every((scope) => scopes.includes(scope))
      )
        return result;
      return {
        ...result,
        proxy_password: await proxyPasswordOf(
          hosting,
          String(result.project_id),
        ),
      };
    },
  };
}
