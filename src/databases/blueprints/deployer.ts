import { AppError } from "../../platform/errors.ts";
import { publicError } from "../../platform/log.ts";
import { sql } from "../../platform/sql.ts";
import type { Store } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { whileRenewing } from "../lease.ts";
import { deadline } from "../queries.ts";
import { upgradeStore } from "./upgrade.ts";

/*
 * A deployment is a row for each tenant, which any server may take. The lease
 * only spares double work: what keeps a change from being applied twice is the
 * lock and the progress in the tenant's own database.
 */
const LEASE_END = sql`now() + interval '5 seconds'`;
const RENEW_MS = 1_500;
const LONGEST_TASK_MS = 60 * 60_000;

type Needs = Pick<
  Hosting,
  "db" | "engines" | "connections" | "settings" | "log"
>;

export interface Deployer {
  /** Starts on whatever tasks are open. */
  wake(): void;
  /** Takes back the changes under way, and leaves their tasks for later. */
  stop(): Promise<void>;
}

interface Task extends Store {
  deploymentId: string;
  databaseId: string;
  workspaceId: string;
  version: number;
}

export function createDeployer(hosting: Needs): Deployer {
  const { settings, log } = hosting;
  const stopping = new AbortController();
  const lanes = new Set<Promise<void>>();
  let isFailing = false;

  async function work(): Promise<void> {
    while (!stopping.signal.aborted) {
      const task = await claim(hosting);
      isFailing = false;
      if (!task) return;
      wake();
      await perform(hosting, task, stopping.signal);
    }
  }

  /** Each lane that finds a task opens another, so an idle server asks only once. */
  function wake(): void {
    if (lanes.size >= settings.deployParallelism) return;
    const lane = work()
      .catch((err) => {
        if (!isFailing)
          log.warn({ err }, "a deployment is waiting for the database");
        isFailing = true;
      })
      .finally(() => lanes.delete(lane));
    lanes.add(lane);
  }

  return {
    wake,
    async stop() {
      stopping.abort(new AppError("unavailable", "The server was stopped."));
      await Promise.all(lanes);
    },
  };
}

/** Takes from the deployment with the least under way, so that a large one holds up no other. */
async function claim({ db }: Needs): Promise<Task | undefined> {
  const [task] = await db.query<Task>`
    WITH busy AS (
      SELECT deployment_id, database_id FROM db_deployment_tasks
      WHERE status = 'running' AND held_until > now()
    ), next AS (
      SELECT deployment_id, database_id FROM db_deployment_tasks t
      WHERE status IN ('pending', 'running') AND held_until <= now()
        AND database_id NOT IN (SELECT database_id FROM busy)
      ORDER BY (SELECT count(*) FROM busy WHERE deployment_id = t.deployment_id),
               deployment_id, database_id
      LIMIT 1 FOR UPDATE OF t SKIP LOCKED
    )
    UPDATE db_deployment_tasks t SET status = 'running', held_until = ${LEASE_END}
    FROM next, db_deployments j, db_tenant_databases d, db_stores s
    WHERE (t.deployment_id, t.database_id) = (next.deployment_id, next.database_id)
      AND j.id = t.deployment_id AND d.id = t.database_id AND s.name = d.store
    RETURNING j.id AS "deploymentId", d.id AS "databaseId", j.workspace_id AS "workspaceId",
              j.version, d.store, s.engine, s.server`;
  return task;
}

async function perform(
  hosting: Needs,
  task: Task,
  stopping: AbortSignal,
): Promise<void> {
  const { db, log, connections } = hosting;
  const thisTask = sql`deployment_id = ${task.deploymentId} AND database_id = ${task.databaseId} AND status = 'running'`;
  const started = performance.now();
  let reached = 0;

  const failure = await whileRenewing(
    RENEW_MS,
    () =>
      db.query`UPDATE db_deployment_tasks SET held_until = ${LEASE_END} WHERE ${thisTask}`,
    () =>
      upgradeStore(hosting, {
        ...task,
        store: task,
        signal: AbortSignal.any([
          stopping,
          deadline("The deployment to this tenant", LONGEST_TASK_MS),
        ]),
        onVersion(version) {
          reached = version;
        },
      }),
  ).then(
    () => undefined,
    (error) => publicError(error, log),
  );

  const same = await db.query`
    UPDATE db_tenant_databases SET version = greatest(version, ${reached})
    WHERE id = ${task.databaseId} AND store = ${task.store}
    RETURNING id`;
  // The new version's settings reach open connections before the task counts as done.
  await connections.recheck();

  // An outage passes, and a rollback has put another store in this one's place.
  const isPostponed = failure?.code === "unavailable" || same.length === 0;
  await db.query`
    UPDATE db_deployment_tasks
    SET status = ${isPostponed ? "pending" : failure ? "failed" : "completed"},
        error = ${failure?.message}, held_until = now() + interval '1 second',
        duration_ms = ${Math.round(performance.now() - started)},
        finished_at = ${isPostponed ? sql`NULL` : sql`now()`}
    WHERE ${thisTask}`;
}
