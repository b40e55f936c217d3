import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { lstat, mkdir, open, readFile, rename, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import {
  type Account,
  giveTo,
  prepareHome,
} from "../../../platform/embedded/account.ts";
import { sha256 } from "../../../platform/secrets.ts";

const LONGEST_SOCKET_DIR = 80;
const LARGEST_LOG = 10_000_000;

const SETTINGS = {
  port: "0",
  unixsocketperm: "700",
  save: "",
  appendonly: "yes",
  // With "everysec", Redis answers before it has written whenever the disk is busy.
  appendfsync: "always",
  // Redis keeps the replies that a client does not read, by default without limit.
  "maxmemory-clients": "1gb",
};

export interface Launched {
  hasExited: boolean;
  exit: Promise<void>;
}

/** A socket's path is limited to about 100 bytes, so a deep home uses /tmp. */
export function socketPathOf(home: string): string {
  const folder =
    Buffer.byteLength(home) <= LONGEST_SOCKET_DIR
      ? home
      : `/tmp/starlogz-${sha256(home).toString("hex", 0, 8)}`;
  return join(folder, "redis.sock");
}

/** The socket has no password, so its folder must keep everyone else out. */
export async function prepareFolders(home: string): Promise<Account> {
  const account = await prepareHome(home);
  const folder = dirname(socketPathOf(home));
  if (folder === home) return account;

  if (await mkdir(folder, { recursive: true, mode: 0o700 }))
    await giveTo(account, folder);
  const { uid, mode } = await lstat(folder);
  if (uid !== (await stat(home)).uid || mode & 0o077)
    throw new Error(`${folder} is not private. Remove it`);
  return account;
}

export async function launch(
  program: string,
  home: string,
  account: Account,
): Promise<Launched> {
  const settings = { ...SETTINGS, dir: home, unixsocket: socketPathOf(home) };
  const args = Object.entries(settings).flatMap(([name, value]) => [
    `--${name}`,
    value,
  ]);

  const path = logPath(home);
  if (existsSync(path) && (await stat(path)).size > LARGEST_LOG)
    await rename(path, `${path}.old`);
  const log = await open(path, "a", 0o600);
  try {
    await giveTo(account, path);
    // Detached, so that Ctrl-C lets the server finish its requests first.
    const child = spawn(program, args, {
      ...account,
      cwd: home,
      env: {},
      detached: true,
      stdio: ["ignore", log.fd, log.fd],
    });
    const launched: Launched = {
      hasExited: false,
      exit: new Promise((resolve) =>
        child.once("exit", () => {
          launched.hasExited = true;
          resolve();
        }),
      ),
    };
    await once(child, "spawn");
    return launched;
  } finally {
    await log.close();
  }
}

function logPath(home: string): string {
  return join(home, "redis.log");
}

export async function lastComplaint(home: string): Promise<string> {
  const lines = (await readFile(logPath(home), "utf8")).trim().split("\n");
  const line = (lines.at(-1) ?? "").replace(/^\d+:\w .*? [#*] /, "");
  return `${line} (see ${logPath(home)})`;
}
