import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { promisify } from "node:util";

export const OLDEST_REDIS = 7;

export interface Program {
  path: string;
  /** As in "Redis 7.0.15". */
  title: string;
}

/** The first Redis or Valkey on the search path that is new enough. */
export async function findProgram(
  searchPath: string,
): Promise<Program | undefined> {
  const candidates = searchPath
    .split(delimiter)
    .filter((folder) => isAbsolute(folder))
    .flatMap((folder) => [
      join(folder, "redis-server"),
      join(folder, "valkey-server"),
    ]);

  for (const path of candidates.filter((each) => existsSync(each))) {
    const { stdout } = await promisify(execFile)(path, ["--version"], {
      timeout: 10_000,
    }).catch(() => ({ stdout: "" }));

    const version = / v=(\S+)/.exec(stdout)?.[1] ?? "0";
    const name = /valkey/i.test(path + stdout) ? "Valkey" : "Redis";
    if (Number.parseInt(version, 10) >= OLDEST_REDIS)
      return { path, title: `${name} ${version}` };
  }
  return undefined;
}
