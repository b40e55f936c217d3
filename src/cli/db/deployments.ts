import type { Command } from "commander";
import { AppError } from "../../platform/errors.ts";
import {
  advise,
  type ClientFlags,
  commaList,
  count,
  show,
} from "../client/client-command.ts";
import { progressBar } from "../client/progress.ts";
import { showRows } from "./output.ts";
import {
  type Call,
  callOnce,
  dbCommand,
  inProject,
  type Result,
  untilEnded,
} from "./session.ts";

type Deployment = Result<"deploymentGet">;

interface WaitFlags extends ClientFlags {
  wait?: boolean;
}

export function addDeployments(db: Command): void {
  dbCommand(
    db,
    "deploy <blueprint>",
    "make a version of the pending changes, and apply it to the tenants",
  )
    .option("-t, --tenant <name>", "only to these (default: all)", commaList)
    .option(
      "--to <version>",
      "an existing version, without the pending changes",
    )
    .option("--no-wait", "print the deployment's id, and let it go on")
    .action(deploy);

  const deployments = db
    .command("deployments")
    .description("list, follow and resume deployments");
  dbCommand(deployments, "list", "list the recent deployments, newest first")
    .option("-t, --tenant <name>", "how each went for this tenant")
    .option("-n, --limit <count>", "how many", "50")
    .action(list);
  dbCommand(deployments, "get <id>", "show how far each tenant is")
    .option("--wait", "wait for the end, and fail if a tenant failed")
    .action(get);
  dbCommand(deployments, "resume <id>", "try the failed tenants again")
    .option("--no-wait", "let it go on")
    .action(resume);
}

function tally({
  tenants_completed,
  tenants_failed,
  tenants_total,
}: Deployment): string {
  return `${tenants_completed.toLocaleString("en")} of ${count(tenants_total, "tenant")} done${tenants_failed > 0 ? `, ${tenants_failed} failed` : ""}`;
}

const summaryOf = (one: Deployment): string =>
  `${one.blueprint_name} version ${one.version}: ${tally(one)}.`;

/** Waits for the end. A terminal gets a bar, and a log a line for each step. Both get errors as they come. */
export async function follow(
  call: Call,
  deployment_id: string,
): Promise<Deployment> {
  const bar = progressBar();
  const said = new Set<string>();
  function sayOnce(line: string): void {
    if (said.has(line)) return;
    said.add(line);
    bar.clear();
    advise(line);
  }

  async function read(): Promise<Deployment> {
    const now = await call("deploymentGet", { deployment_id });
    for (const { tenant_id, error } of now.results) {
      if (error) sayOnce(`${tenant_id}: ${error}`);
    }
    if (now.status !== "in_progress") return now;

    if (!process.stderr.isTTY) sayOnce(tally(now));
    bar.update(
      tally(now),
      (now.tenants_completed + now.tenants_failed) / now.tenants_total,
    );
    return now;
  }
  return untilEnded(read, ({ status }) => status === "in_progress").finally(
    bar.clear,
  );
}

export function assertDeployed({ id, tenants_failed }: Deployment): void {
  if (tenants_failed === 0) return;
  throw new AppError(
    "conflict",
    `The deployment failed on ${count(tenants_failed, "tenant")}. Put that right, then run "starlogz-server db deployments resume ${id}".`,
  );
}

async function finish(
  call: Call,
  started: Deployment,
  flags: WaitFlags,
): Promise<void> {
  if (!flags.wait) {
    show(flags, started, ({ id }) => id);
    return;
  }

  advise(
    `Deploying ${started.blueprint_name} version ${started.version} as ${started.id}. It goes on if you stop waiting.`,
  );
  const ended = await follow(call, started.id);
  show(flags, ended, summaryOf);
  assertDeployed(ended);
}

async function deploy(
  blueprint_name: string,
  flags: WaitFlags & { tenant?: string[]; to?: string },
): Promise<void> {
  const call = await inProject(flags);
  const started = await call("deploymentCreate", {
    blueprint_name,
    tenant_ids: flags.tenant,
    version: flags.to,
  });
  await finish(call, started, flags);
}

async function resume(deployment_id: string, flags: WaitFlags): Promise<void> {
  const call = await inProject(flags);
  await finish(call, await call("deploymentResume", { deployment_id }), flags);
}

async function get(deployment_id: string, flags: WaitFlags): Promise<void> {
  const call = await inProject(flags);
  const deployment = await (flags.wait
    ? follow(call, deployment_id)
    : call("deploymentGet", { deployment_id }));

  showRows(
    flags,
    deployment,
    deployment.results.map(({ tenant_id, status, duration, error }) => ({
      tenant: tenant_id,
      status,
      duration,
      error,
    })),
  );
  advise(!flags.json && summaryOf(deployment));
  if (flags.wait) assertDeployed(deployment);
}

async function list(
  flags: ClientFlags & { tenant?: string; limit: string },
): Promise<void> {
  const { tenant: tenant_id, limit } = flags;
  const result = await callOnce(
    flags,
    tenant_id ? "tenantDeploymentList" : "deploymentList",
    { tenant_id, limit },
  );
  showRows(
    flags,
    result,
    result.deployments.map((one) => ({
      id: one.id,
      started: new Date(one.created_at),
      blueprint: one.blueprint_name,
      version: one.version,
      status: one.status,
      ...("tenant_id" in one
        ? { error: one.error }
        : {
            done: `${one.tenants_completed}/${one.tenants_total}`,
            failed: one.tenants_failed,
          }),
    })),
  );
}
