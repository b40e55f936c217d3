import { createReadStream } from "node:fs";
import { mkdir, open, rm, rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { syncDirectory } from "../../platform/backup/destinations.ts";
import { AppError, reasonOf, systemCode } from "../../platform/errors.ts";
import type { Hosting } from "../hosting.ts";
import { bucketStorage } from "./bucket.ts";

const LOCAL = "local";

/** Where backups' files are. Paths are made by the server, never by a user. */
export interface Storage {
  /** Recorded with each backup. */
  place: string;
  /** Resolves once all of it is kept durably. */
  write(
    path: string,
    content: AsyncIterable<Buffer>,
    signal: AbortSignal,
  ): Promise<void>;
  read(path: string, signal: AbortSignal): AsyncIterable<Buffer>;
  /** Also for a file that is not there. */
  remove(path: string): Promise<void>;
}

/** The storage that a backup is in or, without `place`, that new ones go to. */
export function storageAt(
  { settings, dataDir }: Pick<Hosting, "settings" | "dataDir">,
  place?: string,
): Storage {
  const { bucket } = settings.backups;
  if (bucket && (place ?? bucket.url) === bucket.url)
    return bucketStorage(bucket);
  if ((place ?? LOCAL) === LOCAL)
    return directoryStorage(join(dataDir, "tenant-backups"));

  throw new AppError(
    "misconfigured",
    "This backup is in a bucket that the server no longer uses. Its operator must check S3_URL.",
  );
}

function directoryStorage(root: string): Storage {
  const explain = (verb: string, error: unknown): unknown =>
    /^E[A-Z]+$/.test(systemCode(error) ?? "")
      ? new AppError(
          "misconfigured",
          `Cannot ${verb} the backup in the data directory: ${reasonOf(error)}.`,
        )
      : error;

  return {
    place: LOCAL,

    async write(path, content) {
      const folder = dirname(join(root, path));
      try {
        await mkdir(folder, { recursive: true, mode: 0o700 });
        const file = await open(join(root, path), "wx", 0o600);
        try {
          for await (const bytes of content) await file.appendFile(bytes);
          await file.sync();
        } finally {
          await file.close();
        }
      } catch (error) {
        throw explain("write", error);
      }
      for (let made = folder; made.startsWith(root); made = dirname(made))
        await syncDirectory(made);
    },

    async *read(path) {
      try {
        yield* createReadStream(join(root, path));
      } catch (error) {
        throw explain("read", error);
      }
    },

    async remove(path) {
      await rm(join(root, path), { force: true });
      // It fails while other backups of that second are left.
      await rmdir(dirname(join(root, path))).catch(() => {});
    },
  };
}
