import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";

/** Lends a temporary folder inside `parent`, so that a result can be renamed into place. */
export async function inScratch<Result>(
  parent: string,
  work: (scratch: string) => Promise<Result>,
): Promise<Result> {
  await mkdir(parent, { recursive: true });
  const scratch = await mkdtemp(join(parent, "scratch-"));
  try {
    return await work(scratch);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
