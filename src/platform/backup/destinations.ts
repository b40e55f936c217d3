import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { link, mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { createGzip } from "node:zlib";
import { AppError, reasonOf, systemCode } from "../errors.ts";
import { ensureDataDir, giveToOwnerOf } from "../files.ts";

/** Compresses a backup and keeps it. Resolves once all of it is there. */
export type Destination = (content: AsyncIterable<Buffer>) => Promise<void>;

/** A file that only its owner can read, whole or not at all. */
export function toFile(path: string): Destination {
  const taken = new AppError(
    "conflict",
    `${path} exists, and a backup never overwrites a file. Choose another name.`,
  );
  if (existsSync(path)) throw taken;

  return async (content) => {
    const draft = `${path}.${randomUUID().slice(0, 8)}.partial`;
    try {
      const file = await open(draft, "wx", 0o600);
      try {
        await compress(content, (bytes) => file.appendFile(bytes));
        await file.sync();
      } finally {
        await file.close();
      }

      await link(draft, path).catch(() => {
        if (existsSync(path)) throw taken;
        // Some file systems have no hard links.
        return rename(draft, path);
      });
      await syncDirectory(dirname(path));
    } catch (error) {
      throw explain(error, path);
    } finally {
      await rm(draft, { force: true }).catch(() => {});
    }
  };
}

export const toStandardOutput: Destination = async (content) => {
  const { stdout } = process;
  // The write's callback gets the error too.
  stdout.on("error", () => {});
  const write = promisify<Buffer, void>(stdout.write.bind(stdout));
  await compress(content, write).catch((error: unknown) => {
    throw explain(error, "the backup to standard output");
  });
};

/** A new name in the data directory's `backups` folder. */
export async function datedPath(
  dataDir: string,
  prefix: string,
): Promise<string> {
  const folder = join(dataDir, "backups");
  await ensureDataDir(dataDir);
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => {
    throw explain(error, folder);
  });
  await giveToOwnerOf(dataDir, folder);
  return join(folder, `${prefix}-${timeForName()}.jsonl.gz`);
}

export function timeForName(): string {
  return new Date().toISOString().replace(/[-:]/g, "");
}

/** Makes a new name last through a power cut, where the system can. */
export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path).catch(() => undefined);
  await directory?.sync().catch(() => {});
  await directory?.close();
}

function compress(
  content: AsyncIterable<Buffer>,
  write: (bytes: Buffer) => Promise<void>,
): Promise<void> {
  return pipeline(
    Readable.from(content, { objectMode: false }),
    createGzip({ level: 3, chunkSize: 256 * 1024 }),
    async (compressed: AsyncIterable<Buffer>) => {
      for await (const bytes of compressed) await write(bytes);
    },
  );
}

/** Left as it is, a system error in a transaction would pass for an outage, and a closed pipe for success. */
function explain(error: unknown, place: string): unknown {
  if (!/^E[A-Z]+$/.test(systemCode(error) ?? "")) return error;
  return new AppError(
    "misconfigured",
    `Cannot write ${place}: ${reasonOf(error)}.`,
  );
}
