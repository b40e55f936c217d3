// Compiles this machine's binary, with PostgreSQL inside.
// Usage: bun scripts/build.ts [OUTPUT]
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { create } from "tar";
import {
  copyPackagedPostgres,
  POSTGRES_BUILD,
} from "../src/platform/embedded/programs.ts";

import { dashboardScript } from "../src/web/dashboard-script.ts";

const ROOT = dirname(import.meta.dir);

/** Compressing takes most of a build, so the archive is kept between builds. */
async function packPostgres(): Promise<string> {
  const cache = join(ROOT, "node_modules/.cache/starlogz");
  const archive = join(cache, `${POSTGRES_BUILD}.tar.zst`);
  if (existsSync(archive)) return archive;

  await mkdir(cache, { recursive: true });
  const scratch = await mkdtemp(join(cache, "packing-"));
  try {
    const files = join(scratch, "files");
    const tar = join(scratch, "postgres.tar");
    await copyPackagedPostgres(files);
    await create({ cwd: files, file: tar, portable: true }, ["."]);

    const bytes = await Bun.file(tar).bytes();
    await Bun.write(tar, await Bun.zstdCompress(bytes, { level: 15 }));
    await rename(tar, archive);
    return archive;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

const outfile = resolve(process.argv[2] ?? join(ROOT, "dist/starlogz-server"));
const archive = JSON.stringify(await packPostgres());

await Bun.build({
  entrypoints: [join(ROOT, "src/main.ts")],
  compile: { outfile, autoloadDotenv: false, autoloadBunfig: false },
  format: "esm",
  bytecode: true,
  minify: { whitespace: true, syntax: true },
  sourcemap: "linked",
  files: {
    [join(ROOT, "src/web/dashboard-script.ts")]:
      `export const dashboardScript = async () => ${JSON.stringify(await dashboardScript())};`,
    [join(ROOT, "src/platform/embedded/carried-archive.ts")]:
      `export { default as carriedArchive } from ${archive} with { type: "file" };`,
  },
});
// The binary carries its own copy of the source map.
await rm(`${outfile}.map`, { force: true });

console.log(outfile);
