import type { Command } from "commander";
import {
  advise,
  type ClientFlags,
  commaList,
  show,
} from "../client/client-command.ts";
import { type ConfirmFlags, confirm, irreversibleCommand } from "./confirm.ts";
import { assertDeployed, follow } from "./deployments.ts";
import { fieldLines, showMessage, showRows } from "./output.ts";
import { callOnce, dbCommand, inProject } from "./session.ts";

interface ListFlags extends ClientFlags {
  blueprint?: string;
  status?: string;
  behind?: boolean;
}

export function addTenants(db: Command): void {
  const tenants = db
    .command("tenants")
    .description("list, create, suspend and delete tenants");
  dbCommand(tenants, "list", "list the tenants, without those in the trash")
    .option("-b, --blueprint <name>", "only those of this blueprint")
    .option(
      "--status <status>",
      "ready, suspended, restoring, or deleted for the trash",
    )
    .option("--behind", "only those without the newest version")
    .action(list);

  for (const [usage, description, operation] of [
    [
      "create <name>",
      "create a tenant, and print its connection strings",
      "tenantCreate",
    ],
    [
      "extend <name>",
      "give a tenant databases of more blueprints",
      "tenantDatabaseAdd",
    ],
  ] as const) {
    dbCommand(tenants, usage, description)
      .requiredOption(
        "-b, --blueprint <name>",
        "it gets a database from each",
        commaList,
      )
      .action((name, flags) => provide(operation, name, flags));
  }
  dbCommand(tenants, "get <name>", "show a tenant").action(get);

  for (const [usage, description, operation] of [
    [
      "suspend <name>",
      "block its queries and end its connections",
      "tenantSuspend",
    ],
    [
      "resume <name>",
      "let a suspended tenant take queries again",
      "tenantResume",
    ],
  ] as const) {
    dbCommand(tenants, usage, description).action(async (tenant_id, flags) =>
      showMessage(flags, await callOnce(flags, operation, { tenant_id })),
    );
  }
  irreversibleCommand(tenants, "delete <name>", "move a tenant to the trash")
    .option("--hard", "as an admin, erase it with its logs and backups")
    .action(remove);
  dbCommand(
    tenants,
    "restore <name>",
    "bring it back from the trash, and deploy what it missed",
  ).action(restore);
}

async function list(flags: ListFlags): Promise<void> {
  const { blueprint, status } = flags;
  const call = await inProject(flags);
  const [all, { blueprints }] = await Promise.all([
    call("tenantList", { blueprint, status }),
    call("blueprintList"),
  ]);

  const newest = new Map(
    blueprints.map((one) => [one.name, one.current_version]),
  );
  const isBehind = (database: {
    blueprint: string;
    version: number;
  }): boolean => database.version < (newest.get(database.blueprint) ?? 0);
  const tenants = all.tenants.filter(
    ({ databases }) =>
      !flags.behind ||
      databases.some(
        (one) =>
          (blueprint ?? one.blueprint) === one.blueprint && isBehind(one),
      ),
  );

  showRows(
    flags,
    { count: tenants.length, tenants },
    tenants.map((tenant) => ({
      tenant: tenant.tenant_id,
      status: tenant.status,
      created: new Date(tenant.created_at),
      databases: tenant.databases
        .map(
          (one) =>
            `${one.blueprint} v${one.version}${isBehind(one) ? ` (behind v${newest.get(one.blueprint)})` : ""}`,
        )
        .join(", "),
    })),
  );
}

async function provide(
  operation: "tenantCreate" | "tenantDatabaseAdd",
  tenant_id: string,
  flags: ClientFlags & { blueprint: string[] },
): Promise<void> {
  const tenant = await callOnce(flags, operation, {
    tenant_id,
    databases: flags.blueprint,
  });
  advise(
    !flags.json && `The tenant ${tenant_id} is ${tenant.status}. Connect with:`,
  );
  show(flags, tenant, ({ databases }) =>
    databases.map(({ connection_string }) => connection_string).join("\n"),
  );
  advise(!flags.json && tenant.message);
}

async function get(tenant_id: string, flags: ClientFlags): Promise<void> {
  show(flags, await callOnce(flags, "tenantGet", { tenant_id }), (tenant) =>
    fieldLines({
      tenant: tenant_id,
      status: tenant.status,
      created: tenant.created_at,
      "recoverable until": tenant.recoverable_until,
      "last rollback failed": tenant.rollback_error,
      ...Object.fromEntries(
        tenant.databases.map((one) => [
          `${one.blueprint} v${one.version}`,
          one.connection_string,
        ]),
      ),
    }),
  );
}

async function remove(
  tenant_id: string,
  flags: ConfirmFlags & { hard?: boolean },
): Promise<void> {
  const { hard } = flags;
  if (hard)
    await confirm(
      flags,
      `This erases the tenant ${tenant_id} with its data, logs and backups.`,
    );
  showMessage(
    flags,
    await callOnce(flags, "tenantDelete", { tenant_id, hard }),
  );
}

async function restore(tenant_id: string, flags: ClientFlags): Promise<void> {
  const call = await inProject(flags);
  const restored = await call("tenantRestore", { tenant_id });
  showMessage(flags, restored);
  for (const id of restored.deployment_ids)
    assertDeployed(await follow(call, id));
}
