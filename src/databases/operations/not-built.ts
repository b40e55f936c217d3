import { z } from "zod";
import type { Route } from "../../identity/operation.ts";
import { AppError } from "../../platform/errors.ts";
import { databaseOperation, type HostedOperation } from "../operation.ts";
import { requireTenant } from "../tenants.ts";
import { nameField } from "../workspaces.ts";

const anything = z.unknown().optional();

/** A route of the API that this module follows, for something that it does not have. */
function notBuilt(name: string, route: Route, reason: string): HostedOperation {
  return databaseOperation({
    name,
    title: "Not built",
    description: reason,
    route,
    access: "write",
    effect: "reads",
    idempotent: true,
    input: z.object({
      tenant_id: nameField,
      isolation_level: anything,
      blueprint: anything,
      region: anything,
      timestamp: anything,
    }),
    output: z.object({}),
    async run(context, { tenant_id }) {
      await requireTenant(context, tenant_id);
      throw new AppError("forbidden", reason);
    },
  });
}

const NO_RECOVERY =
  "Point-in-time recovery needs dedicated isolation (level 2), which is not built into starlogz. Roll back to a backup instead.";

export const NOT_BUILT: readonly HostedOperation[] = [
  notBuilt(
    "change_tenant_isolation",
    "PATCH /tenants/{tenant_id}/isolation",
    "Dedicated isolation (level 2) and moving a tenant between regions are not built into starlogz.",
  ),
  notBuilt("recover_tenant", "POST /tenants/{tenant_id}/recover", NO_RECOVERY),
  notBuilt(
    "undo_tenant_recovery",
    "POST /tenants/{tenant_id}/recover-undo",
    NO_RECOVERY,
  ),
];
