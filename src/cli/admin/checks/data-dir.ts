import { constants, existsSync } from "node:fs";
import { access, stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { reasonOf } from "../../../platform/errors.ts";
import type { Settings } from "../../../server/settings.ts";
import { type Checkup, fail, ok, type Verdict, warn } from "./findings.ts";

const MIB = 1024 * 1024;
const LITTLE_SPACE = 1024 * MIB;
/** PostgreSQL stops when it cannot add a 16 MiB log file. */
const NO_SPACE = 64 * MIB;

export async function checkDataDir(
  checkup: Checkup,
  { dataDir, database, github, encryptionKey }: Settings,
  jwkPath: string | undefined,
): Promise<void> {
  if (database && jwkPath && (encryptionKey || !github)) {
    return checkup.run("data-dir", () => ok("The server does not need one."));
  }

  let nearest = dataDir;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) {
    nearest = dirname(nearest);
  }

  await checkup.run("data-dir", () => judgeDirectory(dataDir, nearest));
  await checkup.run("free-space", async () => {
    const { bavail, bsize } = await statfs(nearest);
    return judgeSpace(bavail * bsize, !database);
  });
}

async function judgeDirectory(
  dataDir: string,
  nearest: string,
): Promise<Verdict> {
  const found = await stat(nearest);
  if (!found.isDirectory()) {
    return fail(`${nearest} is not a directory. Choose another --data-dir.`);
  }
  try {
    await access(nearest, constants.W_OK | constants.X_OK);
  } catch (error) {
    return fail(
      `Cannot write in ${nearest}: ${reasonOf(error)}. Run as the server's user, or choose another --data-dir.`,
    );
  }

  if (nearest !== dataDir) {
    return warn(
      `${dataDir} does not exist. The first start makes it; if there has been one, check --data-dir.`,
    );
  }
  if (process.platform !== "win32" && found.mode & 0o022) {
    return warn(`Others can write in ${dataDir}. Run "chmod go-w" on it.`);
  }
  return ok(`${dataDir} is writable.`);
}

export function judgeSpace(bytes: number, holdsDatabase: boolean): Verdict {
  const free = `${Math.floor(bytes / MIB).toLocaleString("en")} MiB are free.`;
  if (bytes >= LITTLE_SPACE) return ok(free);

  const verdict = holdsDatabase && bytes < NO_SPACE ? fail : warn;
  return verdict(`Only ${free} Move old backups away, or enlarge the disk.`);
}
