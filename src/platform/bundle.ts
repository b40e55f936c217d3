import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { promisify } from "node:util";

/** Compiles a browser script from source, with the Bun that the project installs. */
export async function bundleForBrowser(entry: string): Promise<string> {
  // The package's own file is only a placeholder unless its install script ran.
  const bun = process.versions.bun
    ? process.execPath
    : createRequire(import.meta.url).resolve("bun/bin/bun.exe");
  const { stdout } = await promisify(execFile)(
    bun,
    ["build", entry, "--target=browser", "--production"],
    {
      // Its own tsconfig.json says how its JSX is compiled.
      cwd: dirname(entry),
      maxBuffer: 1 << 24,
    },
  );
  return stdout;
}
