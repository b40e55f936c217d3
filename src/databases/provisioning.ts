import type { Queryable } from "../platform/database.ts";
import { newId } from "../platform/ids.ts";
import { publish } from "./blueprints/publish.ts";
import { upgradeStore } from "./blueprints/upgrade.ts";
import type { Store } from "./engine.ts";
import type { ProjectContext } from "./operation.ts";
import { deadline } from "./queries.ts";
import { building, keepStore } from "./stores.ts";
import { lockWorkspace, type Workspace } from "./workspaces.ts";

/** A store that is being made into a tenant's database. */
interface Part {
  blueprint: Workspace;
  store: Store;
  version: number;
}

/**
 * Builds the databases, then gives them to the tenant whose id `tenantIn` returns.
 * That happens under the blueprints' locks and only at their newest versions, so a
 * deployment either includes the tenant or is in it already.
 */
export async function provision(
  context: ProjectContext,
  blueprints: Workspace[],
  tenantIn: (tx: Queryable) => Promise<string>,
): Promise<void> {
  const { db, hosting } = context;
  const signal = deadline("Making the tenant");

  await building(hosting, async (newStore) => {
    const parts: Part[] = [];
    for (const blueprint of blueprints) {
      // Nobody can be disturbed yet, and a first tenant without tables is never what is meant.
      const isFirst = blueprint.version === 0 && blueprint.tenantCount === 0;
      const version = isFirst
        ? await publish(hosting, blueprint, async (_, newest) => newest)
        : blueprint.version;
      parts.push({
        blueprint,
        version,
        store: await newStore(blueprint.engine, "tenant"),
      });
    }

    do {
      for (const { blueprint, store, version } of parts) {
        await upgradeStore(hosting, {
          store,
          workspaceId: blueprint.id,
          version,
          signal,
        });
      }
    } while (!(await db.transaction((tx) => handOver(tx, parts, tenantIn))));
  });
}

/** If a blueprint has moved on, notes its new version in the part and returns false. */
async function handOver(
  tx: Queryable,
  parts: Part[],
  tenantIn: (tx: Queryable) => Promise<string>,
): Promise<boolean> {
  for (const part of parts) {
    const newest = await lockWorkspace(tx, part.blueprint);
    if (newest === part.version) continue;
    part.version = newest;
    return false;
  }

  const tenantId = await tenantIn(tx);
  for (const { blueprint, store, version } of parts) {
    await keepStore(tx, store);
    await tx.query`
      INSERT INTO db_tenant_databases (id, tenant_id, workspace_id, store, version)
      VALUES (${newId()}, ${tenantId}, ${blueprint.id}, ${store.store}, ${version})`;
  }
  return true;
}
