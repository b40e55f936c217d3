import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readFile, rename } from "node:fs/promises";
import { basename, join } from "node:path";
import { extract } from "tar";
import lockfile from "../../package-lock.json" with { type: "json" };
import { inScratch } from "./scratch.ts";

export const ROOT: string = join(import.meta.dir, "../..");
export const CACHE: string = join(ROOT, "node_modules/.cache/starlogz");

interface Locked {
  version: string;
  integrity?: string;
  license?: string;
  dev?: boolean;
  optional?: boolean;
  devOptional?: boolean;
}

/** By path, as in `node_modules/zod`. */
export const LOCKED: Record<string, Locked> = lockfile.packages;

/** Unpacks the locked version of a package that npm installs only on another platform. */
export async function unpackLocked(
  name: string,
  directory: string,
  cache: string = join(CACHE, "packages"),
): Promise<void> {
  const locked = LOCKED[`node_modules/${name}`];
  if (!locked) throw new Error(`${name} is not in package-lock.json.`);

  const stem = name.replace("@", "").replace("/", "-");
  const tarball = join(cache, `${stem}-${locked.version}.tgz`);
  if (!existsSync(tarball)) {
    await inScratch(cache, async (scratch) => {
      const spec = `${name}@${locked.version}`;
      await Bun.$`npm pack ${spec} --loglevel=error --pack-destination ${scratch} > /dev/null`.cwd(
        ROOT,
      );
      await rename(join(scratch, basename(tarball)), tarball);
    });
  }

  // Checked on every use, because the cache is as open to damage as the download.
  const digest = createHash("sha512").update(await readFile(tarball));
  if (`sha512-${digest.digest("base64")}` !== locked.integrity) {
    throw new Error(
      `${tarball} does not match package-lock.json. Delete it and try again.`,
    );
  }

  await mkdir(directory, { recursive: true });
  await extract({
    file: tarball,
    cwd: directory,
    strip: 1,
    strict: true,
    preserveOwner: false,
  });
}
