// Usage: npm run bench [-- NAME… --facts FILE --questions FILE]
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { type Corpus, corpusFrom, generatedCorpus } from "./corpus.ts";
import { benchMemory, benchStart } from "./footprint.ts";
import { benchPostgresProxy } from "./postgres-proxy.ts";
import { benchRedisProxy } from "./redis-proxy.ts";
import { benchScale } from "./scale.ts";
import { benchThroughput } from "./throughput.ts";

const BENCHMARKS: Record<string, (corpus: Corpus) => Promise<void>> = {
  throughput: benchThroughput,
  scale: benchScale,
  start: benchStart,
  memory: benchMemory,
  "postgres-proxy": benchPostgresProxy,
  "redis-proxy": benchRedisProxy,
};
/** `memory` takes ten minutes and the proxies need system programs, so those run only when named. */
const USUAL = ["throughput", "scale", "start"];

const {
  values: { facts, questions },
  positionals,
} = parseArgs({
  options: { facts: { type: "string" }, questions: { type: "string" } },
  allowPositionals: true,
});
const corpus =
  facts && questions ? corpusFrom(facts, questions) : generatedCorpus();
console.log(`${corpus.name}; ${cpus().length} cores of ${cpus()[0]?.model}`);

for (const name of positionals.length > 0 ? positionals : USUAL) {
  const run = BENCHMARKS[name];
  if (!run)
    throw new Error(
      `No benchmark "${name}". There are: ${Object.keys(BENCHMARKS).join(", ")}.`,
    );
  await run(corpus);
}
