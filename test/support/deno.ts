import { installation, ROOT } from "./binary.ts";
import { scratchDir, shared } from "./cleanup.ts";

/** One cache for all, so that the sources are transpiled once. */
const cache = shared(scratchDir);

/** An installation whose commands run from source on Deno. */
export function denoInstallation(settings = {}, entry = "src/main.ts") {
  return installation(
    { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: cache(), ...settings },
    [
      `${ROOT}/node_modules/.bin/deno`,
      "run",
      "--allow-all",
      "--no-lock",
      `${ROOT}/${entry}`,
    ],
  );
}
