import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import {
  lchown,
  link,
  mkdir,
  open,
  readFile,
  rm,
  stat,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import { isRoot } from "./data-dir.ts";
import { AppError, reasonOf, systemCode } from "./errors.ts";
import { decodeText } from "./text.ts";

/** `what` names the file's role in the error, as in "the signing key". */
export async function readTextFile(
  path: string,
  what: string,
): Promise<string> {
  try {
    return decodeText(await readFile(path));
  } catch (error) {
    throw new AppError(
      "misconfigured",
      `Cannot read ${what} ${path}: ${reasonOf(error)}.`,
    );
  }
}

/**
 * Creates a file that only its owner can read, whole or not at all.
 * Returns false, and changes nothing, if the file exists.
 */
export async function createPrivateFile(
  path: string,
  content: string,
): Promise<boolean> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await writeDurably(draft, content);
    await link(draft, path).catch((error: unknown) => {
      if (systemCode(error) === "EEXIST") throw error;
      // Some file systems have no hard links.
      return writeDurably(path, content);
    });
    return true;
  } catch (error) {
    if (systemCode(error) === "EEXIST") return false;
    throw new AppError(
      "misconfigured",
      `Cannot write ${path}: ${reasonOf(error)}.`,
    );
  } finally {
    await rm(draft, { force: true }).catch(() => {});
  }
}

async function writeDurably(path: string, content: string): Promise<void> {
  const file = await open(path, "wx", 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** The path of a secret in the data directory, which is made on first use. */
export async function dataDirSecret(
  dataDir: string,
  name: string,
  make: () => Promise<string> | string,
): Promise<string> {
  const path = join(dataDir, name);
  if (!existsSync(path)) {
    await ensureDataDir(dataDir);
    await createPrivateFile(path, await make());
    await giveToOwnerOf(dataDir, path);
  }
  return path;
}

export async function ensureDataDir(path: string): Promise<void> {
  try {
    // Only the directory itself is private: new parents get the usual mode.
    await mkdir(dirname(path), { recursive: true });
    await mkdir(path, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new AppError(
      "misconfigured",
      `Cannot create the data directory ${path}: ${reasonOf(error)}. Choose another with --data-dir.`,
    );
  }
}

/** What root makes in a data directory goes to its owner, whom the server runs as. */
export async function giveToOwnerOf(
  dataDir: string,
  path: string,
): Promise<void> {
  if (!isRoot()) return;
  const { uid, gid } = await stat(dataDir);
  await lchown(path, uid, gid);
}
