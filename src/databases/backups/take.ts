import { createHash } from "node:crypto";
import { createGzip } from "node:zlib";
import { AppError } from "../../platform/errors.ts";
import { publicError } from "../../platform/log.ts";
import { engineOf } from "../engine.ts";
import type { Hosting } from "../hosting.ts";
import { whileRenewing } from "../lease.ts";
import { lockSchema } from "../postgres/apply.ts";
import { dumpData } from "../postgres/dump.ts";
import type { Target } from "../targets.ts";
import { inChunksOf } from "./chunks.ts";
import { through } from "./compression.ts";
import { LEASE_END, RENEW_MS } from "./records.ts";
import { storageAt } from "./storage.ts";

const CHUNK_BYTES = 256 * 1024;
/** About five minutes, for a deployment or another backup to end. */
const SCHEMA_LOCK_TRIES = 3_000;

type Needs = Pick<Hosting, "db" | "engines" | "settings" | "dataDir" | "log">;

/** Writes a backup that `startBackup` has recorded, and records how it went. */
export async function takeBackup(
  hosting: Needs,
  target: Target,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  const { db, engines, log } = hosting;
  const storage = storageAt(hosting);
  const hash = createHash("sha256");
  let size = 0;

  async function* compressed(
    dump: AsyncIterable<Buffer>,
  ): AsyncGenerator<Buffer> {
    const gzip = createGzip({ level: 3, chunkSize: CHUNK_BYTES });
    for await (const bytes of through(gzip, inChunksOf(CHUNK_BYTES, dump))) {
      hash.update(bytes);
      size += bytes.length;
      yield bytes;
    }
  }

  /** Returns the blueprint version that the data is of. */
  async function write(): Promise<number> {
    if (target.engine === "redis") {
      await storage.write(
        path,
        compressed(engineOf(engines, "redis").dump(target, signal)),
        signal,
      );
      return target.version;
    }
    return engines.postgres.withSession(
      target,
      "keeper",
      signal,
      async (session) => {
        const progress = await lockSchema(session, SCHEMA_LOCK_TRIES);
        await storage.write(
          path,
          compressed(dumpData(session, progress)),
          signal,
        );
        return progress.version;
      },
    );
  }

  try {
    const renew = (): Promise<unknown> =>
      db.query`UPDATE db_backups SET held_until = ${LEASE_END} WHERE path = ${path}`;
    const version = await whileRenewing(RENEW_MS, renew, write);
    const kept = await db.query`
      UPDATE db_backups SET version = ${version}, size = ${size}, sha256 = ${hash.digest()}, held_until = now()
      WHERE path = ${path} AND database_id IS NOT NULL
      RETURNING path`;
    if (kept.length === 0)
      throw new AppError(
        "conflict",
        "The tenant was deleted during its backup.",
      );
  } catch (thrown) {
    const error = publicError(thrown, log);
    // If the record may have been completed after all, its file must stay.
    const failed = await db.query`
      UPDATE db_backups SET error = ${error.message}, held_until = now()
      WHERE path = ${path} AND sha256 IS NULL
      RETURNING path`.catch(() => []);
    if (failed.length > 0) await storage.remove(path).catch(() => {});
    throw error;
  }
}
