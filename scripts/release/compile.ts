import { rm } from "node:fs/promises";
import { join } from "node:path";
import { TARGET } from "../../src/platform/embedded/programs.ts";
import { VERSION } from "../../src/platform/version.ts";
import { dashboardScript } from "../../src/web/dashboard-script.ts";
import { packPostgres } from "./pack-postgres.ts";
import { CACHE, ROOT, unpackLocked } from "./packages.ts";
import { inScratch } from "./scratch.ts";

export interface Build {
  outfile: string;
  /** As in `linux-x64`. By default, this machine. */
  target?: string;
  version?: string;
}

/** PostgreSQL's parser looks for its WebAssembly beside its script, where a binary has no files. */
const EMBED_SQL_PARSER: Bun.BunPlugin = {
  name: "embed the SQL parser",
  setup(build) {
    build.onLoad({ filter: /libpg-query\.js$/ }, async ({ path }) => {
      const lookup = 'locateFile("libpg-query.wasm")';
      const source = await Bun.file(path).text();
      if (!source.includes(lookup)) throw new Error(`${path} has changed.`);
      return {
        contents: source.replace(lookup, 'require("./libpg-query.wasm")'),
      };
    });
  },
};

/** Compiles one binary, with the dashboard and the target's PostgreSQL inside. */
export async function compile({
  outfile,
  target = TARGET,
  version = VERSION,
}: Build): Promise<void> {
  const archive = JSON.stringify(await packPostgres(target));
  const isNative = target === TARGET;

  await inScratch(CACHE, async (scratch) =>
    Bun.build({
      entrypoints: [join(ROOT, "src/main.ts")],
      compile: {
        outfile,
        autoloadDotenv: false,
        autoloadBunfig: false,
        ...(isNative ? {} : await foreignRuntime(target, scratch)),
      },
      format: "esm",
      // Bytecode only shortens the start: not worth risking in a binary that cannot be tried here.
      bytecode: isNative,
      minify: { whitespace: true, syntax: true },
      sourcemap: "linked",
      plugins: [EMBED_SQL_PARSER],
      files: {
        [join(ROOT, "src/platform/version.ts")]:
          `export const VERSION = ${JSON.stringify(version)};`,
        [join(ROOT, "src/web/dashboard-script.ts")]:
          `export const dashboardScript = async () => ${JSON.stringify(await dashboardScript())};`,
        [join(ROOT, "src/platform/embedded/carried-archive.ts")]:
          `export { default as carriedArchive } from ${archive} with { type: "file" };`,
      },
    }),
  );
  // The binary carries its own copy of the source map.
  await rm(`${outfile}.map`, { force: true });
}

/** Left to itself, Bun would download a runtime that the lockfile does not vouch for. */
async function foreignRuntime(
  target: string,
  directory: string,
): Promise<Bun.CompileBuildOptions> {
  await unpackLocked(
    `@oven/bun-${target.replace("arm64", "aarch64")}`,
    directory,
  );
  return {
    target: `bun-${target}` as Bun.Build.CompileTarget,
    executablePath: join(directory, "bin", programName("bun", target)),
  };
}

export function programName(name: string, target: string): string {
  return target.startsWith("windows") ? `${name}.exe` : name;
}
