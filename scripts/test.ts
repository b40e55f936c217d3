// Runs the suite in several processes at once, and adds up their counts. With
// arguments, it hands them to one `bun test`.
// Usage: npm test [-- FILE… -t NAME]
import { availableParallelism } from "node:os";

const COMMAND = [process.execPath, "test", "--timeout", "120000"];
/** Evens the shards out. To renew it: npm test -- --timings test/timings.json --update-timings */
const TIMINGS = "test/timings.json";
/** Each process runs PostgreSQL clusters and a browser of its own. */
const MOST_SHARDS = 4;

const totals = { pass: 0, skip: 0, fail: 0 };

/** `bun test --parallel` would end the fixtures that files share after each file. */
async function runShard(index: number, count: number): Promise<number> {
  const child = Bun.spawn(
    [...COMMAND, `--shard=${index}/${count}`, `--timings=${TIMINGS}`],
    {
      stdout: "inherit",
      stderr: "pipe",
    },
  );

  // A test's lines are printed together, when its verdict comes.
  let held = "";
  let whole = "";
  for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
    held += text;
    whole += text;
    const finished =
      /^[\s\S]*^\((?:pass|fail|skip)\).*\n/m.exec(held)?.[0] ?? "";
    process.stderr.write(finished);
    held = held.slice(finished.length);
  }
  process.stderr.write(held);

  for (const [, number, verdict] of whole.matchAll(
    /^ *(\d+) (pass|skip|fail)$/gm,
  )) {
    totals[verdict as keyof typeof totals] += Number(number);
  }
  return child.exited;
}

const args = process.argv.slice(2);
if (args.length > 0) {
  process.exit(
    await Bun.spawn([...COMMAND, ...args], {
      stdio: ["inherit", "inherit", "inherit"],
    }).exited,
  );
}

const count = Math.min(MOST_SHARDS, availableParallelism());
const statuses = await Promise.all(
  Array.from({ length: count }, (_, n) => runShard(n + 1, count)),
);
console.error(
  `\nAll together:\n ${totals.pass} pass\n ${totals.skip} skip\n ${totals.fail} fail`,
);
process.exitCode = statuses.every((status) => status === 0) ? 0 : 1;
