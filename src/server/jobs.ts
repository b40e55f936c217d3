import { publishKey } from "../identity/credentials/published-keys.ts";
import { every, type Periodic } from "../platform/periodic.ts";
import { cleanUp } from "./clean-up.ts";
import type { Services } from "./services.ts";

const MINUTE = 60_000;

/** Every server runs every job. The database decides who does each piece of work. */
export function startJobs(services: Services): Periodic {
  const { db, key, log, grants } = services;

  const jobs = [
    every(10 * MINUTE, log, async () => {
      await publishKey(db, key, 0);
      await cleanUp(db, services.refreshGraceSeconds);
    }),
    grants && every(MINUTE, log, grants.checkDue),
  ];

  return {
    async stop() {
      await Promise.all(jobs.map((job) => job?.stop()));
    },
  };
}
