import { every, type Periodic } from "../platform/periodic.ts";
import { expireBackups, takeDueBackups } from "./backups/upkeep.ts";
import type { Hosting } from "./hosting.ts";
import { expireLogs, trimLogs } from "./logs/retention.ts";
import { dropUnusedStores } from "./stores.ts";
import { emptyTenantTrash } from "./tenants.ts";

const SECOND = 1_000;
const MINUTE = 60 * SECOND;

/** Every server runs every job. The database decides who does each piece of work. */
export function startJobs(hosting: Hosting): Periodic {
  const { db, log, settings, engines, connections, queryLog, deployer } =
    hosting;
  const logs = engines.postgres.db;

  const jobs = [
    // What another server has suspended, deleted or rotated ends here within a second.
    every(SECOND / 2, log, connections.recheck),
    every(SECOND, log, queryLog.flush),
    every(SECOND, log, async () => deployer.wake()),
    every(10 * SECOND, log, (stopping) =>
      dropUnusedStores(hosting, undefined, stopping),
    ),
    every(MINUTE, log, () => trimLogs(logs, queryLog.takeActive())),
    every(MINUTE, log, async (stopping) => {
      await expireBackups(hosting);
      await takeDueBackups(hosting, stopping);
    }),
    every(60 * MINUTE, log, async () => {
      await emptyTenantTrash(db);
      await expireLogs(logs, db, settings.logDays);
    }),
  ];

  return {
    async stop() {
      await Promise.all(
        [deployer, hosting.background, ...jobs].map((job) => job.stop()),
      );
    },
  };
}
