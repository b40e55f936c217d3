import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { systemCode } from "../errors.ts";

/** What a running PostgreSQL says about itself in `postmaster.pid`. */
export interface Postmaster {
  pid: number;
  port: number;
  socketDir: string;
  ready: boolean;
}

/** The PostgreSQL that runs on this directory, if one does. */
export function findPostmaster(data: string): Postmaster | undefined {
  const lines = readIfThere(join(data, "postmaster.pid"))?.split(/\r?\n/);
  const [pid, dataDir = "", , port, socketDir = "", , , status] = lines ?? [];

  // A copy of a running directory has a file that points at the original.
  if (!(Number(pid) > 0) || resolve(dataDir) !== data) return undefined;
  if (!servesDirectory(Number(pid), data)) return undefined;

  return {
    pid: Number(pid),
    port: Number(port),
    socketDir,
    ready: status?.trim() === "ready",
  };
}

/**
 * Lets PostgreSQL start over a dead one's files even if its process id is in
 * use again. PostgreSQL ignores a lock that names its parent, so the file gets
 * our id. Deleting it would skip PostgreSQL's check for surviving backends.
 */
export function disownStaleLock(data: string, socketDir: string): void {
  const path = join(data, "postmaster.pid");
  const text = readIfThere(path);
  if (!text || findPostmaster(data)) return;

  writeFileSync(path, text.replace(/^\d+/, String(process.pid)));
  rmSync(join(socketDir, ".s.PGSQL.5432.lock"), { force: true });
}

/** On Linux, sees through a reused process id and a process that nobody reaped. */
function servesDirectory(pid: number, data: string): boolean {
  if (existsSync("/proc/self/cmdline")) {
    return !!readIfThere(`/proc/${pid}/cmdline`)?.includes(`\0-D\0${data}\0`);
  }

  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch {
    return false;
  }
}

function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    const code = systemCode(error);
    if (code === "ENOENT" || code === "ESRCH") return undefined;
    throw error;
  }
}
