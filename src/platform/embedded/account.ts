import { execFileSync, spawnSync } from "node:child_process";
import { chmod, chown, mkdir, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { isRoot } from "../data-dir.ts";
import { AppError } from "../errors.ts";

/** Who PostgreSQL runs as. Empty for the current user. */
export interface Account {
  uid?: number;
  gid?: number;
}

/**
 * Creates the cluster's private directory and returns the account that owns
 * it. PostgreSQL refuses root, so under root that is whoever owns it already,
 * else the user `starlogz`, else `nobody`.
 */
export async function prepareHome(home: string): Promise<Account> {
  await mkdir(home, { recursive: true, mode: 0o700 });
  if (!isRoot()) return {};

  const owner = await stat(home);
  const account =
    owner.uid === 0
      ? (findAccount("starlogz") ?? findAccount("nobody"))
      : { uid: owner.uid, gid: owner.gid };
  if (!account) {
    throw new AppError(
      "misconfigured",
      'PostgreSQL cannot run as root, and there is no user "starlogz" or "nobody". Create one, or run as an ordinary user.',
    );
  }
  await giveTo(account, home);

  // Passing through the data directory reveals nothing: its files are 0600.
  const dataDir = dirname(home);
  await chmod(dataDir, (await stat(dataDir)).mode | 0o011);
  assertReachable(account, dataDir);
  return account;
}

export async function giveTo(
  { uid, gid }: Account,
  path: string,
): Promise<void> {
  if (uid !== undefined && gid !== undefined) await chown(path, uid, gid);
}

function findAccount(name: string): Account | undefined {
  const id = (flag: string): number =>
    Number(execFileSync("id", [flag, name], { stdio: "pipe" }));
  try {
    return { uid: id("-u"), gid: id("-g") };
  } catch {
    return undefined;
  }
}

function assertReachable(account: Account, dataDir: string): void {
  const canEnter = (path: string): boolean =>
    spawnSync("/bin/sh", ["-c", 'test -x "$0"', path], account).status === 0;
  if (canEnter(dataDir)) return;

  let closed = dataDir;
  while (closed !== dirname(closed) && !canEnter(dirname(closed))) {
    closed = dirname(closed);
  }
  throw new AppError(
    "misconfigured",
    `PostgreSQL cannot run as root, and its user (uid ${account.uid}) cannot enter ${closed}. Choose a --data-dir outside it, or run "chmod o+x ${closed}".`,
  );
}
