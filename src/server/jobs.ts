import { emptyProjectTrash } from "../facts/project-trash.ts";
import { embedPending, rebuildIndexes } from "../facts/upkeep.ts";
import { publishKey } from "../identity/credentials/published-keys.ts";
import { every, type Periodic } from "../platform/periodic.ts";
import { cleanUp } from "./clean-up.ts";
import type { Services } from "./services.ts";

const SECOND = 1_000;
const MINUTE = 60 * SECOND;

/** Every server runs every job. The database decides who does each piece of work. */
export function startJobs(services: Services): Periodic {
  const { db, key, log, grants, embeddings } = services;

  const jobs = [
    every(10 * MINUTE, log, async () => {
      await publishKey(db, key, 0);
      await cleanUp(db, services.refreshGraceSeconds);
      await emptyProjectTrash(db);
    }),
    grants && every(MINUTE, log, grants.checkDue),
    every(2 * SECOND, log, (stopping) => rebuildIndexes(db, stopping)),
    embeddings &&
      every(SECOND, log, (stopping) =>
        embedPending(services, embeddings, stopping),
      ),
  ];

  return {
    async stop() {
      await Promise.all(jobs.map((job) => job?.stop()));
    },
  };
}
