import { run } from "./cli/program.ts";

const status = await run(process.argv.slice(2));

// Exiting at once would cut off what a slow reader has not taken yet.
process.stdout.on("error", () => {}).write("", () => process.exit(status));
