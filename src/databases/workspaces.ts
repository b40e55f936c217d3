import { z } from "zod";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { didYouMean } from "../platform/nearest.ts";
import { type Statement, sql } from "../platform/sql.ts";
import type { Store } from "./engine.ts";
import type { Limits } from "./limits.ts";
import type { ProjectContext } from "./operation.ts";

export interface Workspace extends Store {
  id: string;
  name: string;
  mode: "tenant" | "control";
  limits: Limits;
  /** The newest version of its blueprint. */
  version: number;
  /** Those in the trash too. */
  tenantCount: number;
  createdAt: Date;
}

const LONGEST_NAME = 100;

/** The name of something that should exist already. */
export const nameField = z
  .string()
  .trim()
  .max(LONGEST_NAME, `over the limit of ${LONGEST_NAME} characters.`);

export const newNameField = nameField.refine(
  (name) => !name.includes("__"),
  'cannot contain "__", which separates a blueprint from a tenant.',
);

function findWorkspaces(
  db: Queryable,
  condition: Statement,
): Promise<Workspace[]> {
  return db.query<Workspace>`
    SELECT w.id, w.name, w.mode, w.settings AS limits, w.version, w.engine, w.store, s.server,
           w.created_at AS "createdAt",
           (SELECT count(*)::integer FROM db_tenant_databases
            WHERE workspace_id = w.id) AS "tenantCount"
    FROM db_workspaces w JOIN db_stores s ON s.name = w.store
    WHERE ${condition}
    ORDER BY w.name`;
}

export function listWorkspaces({
  db,
  project,
}: ProjectContext): Promise<Workspace[]> {
  return findWorkspaces(db, sql`w.project_id = ${project.id}`);
}

export async function requireWorkspace(
  context: ProjectContext,
  name: string,
  noun = "Workspace",
): Promise<Workspace> {
  const { db, project } = context;
  const [workspace] = await findWorkspaces(
    db,
    sql`w.project_id = ${project.id} AND w.name = ${name}`,
  );
  if (workspace) return workspace;

  const others = (await listWorkspaces(context)).map((other) => other.name);
  const advice = didYouMean(name, others);
  throw new AppError(
    "not_found",
    `${noun} not found: ${name}${advice && `.${advice}`}`,
  );
}

export async function requireBlueprint(
  context: ProjectContext,
  name: string,
  noun = "Blueprint",
): Promise<Workspace> {
  const workspace = await requireWorkspace(context, name, noun);
  if (workspace.mode === "tenant") return workspace;
  throw new AppError(
    "bad_request",
    `'${name}' is a workspace in control mode, which has no blueprint and no tenants. Query the workspace itself.`,
  );
}

/** Makes the workspace's other changes wait for this transaction. Returns its version. */
export async function lockWorkspace(
  tx: Queryable,
  { id, name }: Workspace,
): Promise<number> {
  const [row] = await tx.query<{ version: number }>`
    SELECT version FROM db_workspaces WHERE id = ${id} FOR UPDATE`;
  if (row) return row.version;
  throw new AppError("not_found", `Workspace not found: ${name}`);
}
