import pMap from "p-map";
import { publicError } from "../platform/log.ts";
import type { ProjectContext } from "./operation.ts";
import type { Target } from "./targets.ts";
import { tenantDatabasesOf } from "./tenants.ts";
import { requireBlueprint } from "./workspaces.ts";

const AT_ONCE = 8;

export type TenantOutcome<Result> = { tenant_id: string } & (
  | Result
  | { error: string }
);

/** Runs `work` on a few of a blueprint's tenants at a time. One tenant's failure is only that tenant's result. */
export async function forEveryTenant<Result extends object>(
  context: ProjectContext,
  blueprint: string,
  work: (target: Target, count: number) => Promise<Result>,
): Promise<TenantOutcome<Result>[]> {
  const { db, hosting } = context;
  const targets = await tenantDatabasesOf(
    db,
    (await requireBlueprint(context, blueprint)).id,
  );

  async function attempt(target: Target): Promise<TenantOutcome<Result>> {
    const outcome = await work(target, targets.length).catch((error) => ({
      error: publicError(error, hosting.log).message,
    }));
    return { tenant_id: target.tenant ?? "", ...outcome };
  }
  return pMap(targets, attempt, { concurrency: AT_ONCE });
}
