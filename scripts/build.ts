// Compiles this machine's binary, with PostgreSQL inside.
// Usage: bun scripts/build.ts [OUTPUT]
import { join, resolve } from "node:path";
import { compile } from "./release/compile.ts";
import { ROOT } from "./release/packages.ts";

const outfile = resolve(process.argv[2] ?? join(ROOT, "dist/starlogz-server"));
await compile({ outfile });

console.log(outfile);
