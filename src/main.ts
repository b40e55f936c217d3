import { restartWithSmallHeap } from "./platform/runtime/small-heap.ts";

const args = process.argv.slice(2);
if (args[0] === "http") restartWithSmallHeap();

// Loaded after the restart, so that it is not loaded twice.
const { run } = await import("./cli/program.ts");
const status = await run(args);

// Exiting at once would cut off what a slow reader has not taken yet.
process.stdout.on("error", () => {}).write("", () => process.exit(status));
