import { existsSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { AppError, reasonOf } from "../errors.ts";
import {
  createPrivateFile,
  ensureDataDir,
  giveToOwnerOf,
  readTextFile,
} from "../files.ts";
import { syncDirectory, timeForName } from "./destinations.ts";
import { KEY_FILES, type Keys } from "./format.ts";

export async function readKeys(dataDir: string): Promise<Keys> {
  const keys: Keys = {};
  for (const name of KEY_FILES) {
    const path = join(dataDir, name);
    if (existsSync(path)) keys[name] = await readTextFile(path, "the key");
  }
  return keys;
}

/**
 * Puts keys in the data directory if `commit` succeeds. They are written
 * before it, so that a full or read-only disk stops the restore in time.
 * Returns the new paths of the different keys that were there.
 */
export async function installKeysAfter(
  dataDir: string,
  keys: Keys,
  commit: () => Promise<void>,
): Promise<string[]> {
  const present = await readKeys(dataDir);
  const time = timeForName();
  const changes = KEY_FILES.flatMap((name) => {
    const text = keys[name];
    const path = join(dataDir, name);
    const draft = `${path}.restored-${time}`;
    return text && text !== present[name] ? [{ text, path, draft }] : [];
  });

  try {
    for (const { draft, text } of changes) {
      await ensureDataDir(dataDir);
      await createPrivateFile(draft, text);
      await giveToOwnerOf(dataDir, draft);
    }
    await commit();
  } catch (error) {
    for (const { draft } of changes) await rm(draft).catch(() => {});
    throw error;
  }

  const setAside: string[] = [];
  for (const { path, draft } of changes) {
    try {
      if (existsSync(path)) {
        await rename(path, `${path}.replaced-${time}`);
        setAside.push(`${path}.replaced-${time}`);
      }
      await rename(draft, path);
    } catch (error) {
      throw new AppError(
        "misconfigured",
        `The database is restored, but ${path} cannot be replaced: ${reasonOf(error)}. Rename each *.restored-${time} there yourself.`,
      );
    }
  }
  await syncDirectory(dataDir);
  return setAside;
}
