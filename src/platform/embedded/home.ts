import { existsSync } from "node:fs";
import {
  type FileHandle,
  lstat,
  mkdir,
  open,
  rename,
  stat,
} from "node:fs/promises";
import { sha256 } from "../secrets.ts";
import { type Account, giveTo } from "./account.ts";

const LONGEST_SOCKET_DIR = 80;
const LARGEST_LOG = 8 * 1024 * 1024;

/** A socket's path is limited to about 100 bytes, so a deep home uses /tmp. */
export function socketDirOf(home: string): string {
  if (Buffer.byteLength(home) <= LONGEST_SOCKET_DIR) return home;
  return `/tmp/starlogz-${sha256(home).toString("hex", 0, 8)}`;
}

/** A supervised server's socket has no password, so its folder must keep everyone else out. */
export async function prepareSocketDir(
  home: string,
  account: Account,
): Promise<string> {
  const path = socketDirOf(home);
  if (path === home) return path;

  if (await mkdir(path, { recursive: true, mode: 0o700 }))
    await giveTo(account, path);
  const { uid, mode } = await lstat(path);
  if (uid !== (await stat(home)).uid || mode & 0o077) {
    throw new Error(`${path} is not private. Remove it`);
  }
  return path;
}

/** For appending. One that has grown large is set aside first. */
export async function openLog(path: string): Promise<FileHandle> {
  if (existsSync(path) && (await stat(path)).size > LARGEST_LOG) {
    await rename(path, `${path}.old`);
  }
  return open(path, "a", 0o600);
}
