import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import {
  type Account,
  giveTo,
  prepareHome,
} from "../../../platform/embedded/account.ts";
import {
  openLog,
  prepareSocketDir,
  socketDirOf,
} from "../../../platform/embedded/home.ts";

const SETTINGS = {
  port: "0",
  unixsocketperm: "700",
  save: "",
  appendonly: "yes",
  // With "everysec", Redis answers before it has written whenever the disk is busy.
  appendfsync: "always",
  // Redis keeps the replies that a client does not read, by default without limit.
  "maxmemory-clients": "1gb",
  // That limit is checked between commands, and this one while a reply grows.
  "client-output-buffer-limit": "normal 1gb 0 0",
};

export interface Launched {
  hasExited: boolean;
  exit: Promise<void>;
}

export function socketPathOf(home: string): string {
  return join(socketDirOf(home), "redis.sock");
}

export async function prepareFolders(home: string): Promise<Account> {
  const account = await prepareHome(home);
  await prepareSocketDir(home, account);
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
  const log = await openLog(path);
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
