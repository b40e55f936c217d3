import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import type { Corpus } from "./corpus.ts";
import { printTable } from "./measure.ts";
import { memoryOf, scratch, startStarlogz } from "./servers.ts";

const MINUTES = 10;
const AGENTS = 16;
const STARTS = 5;

/** The server's resident memory through a mixed load at full speed. */
export async function benchMemory(corpus: Corpus): Promise<void> {
  using directory = scratch();
  {
    await using loader = await startStarlogz(directory.path);
    await loader.load("mixed", corpus, 10_000);
  }
  await using starlogz = await startStarlogz(directory.path);
  const { call } = starlogz;
  const project = "mixed";
  const question = (n: number) => corpus.questions[n % corpus.questions.length];
  const { facts } = (await call("fact_list", { project, limit: 200 })) as {
    facts: { id: string }[];
  };

  const search = (n: number) =>
    call("fact_search", { project, query: question(n) });
  const get = (n: number) =>
    call("fact_get", { id: facts[n % facts.length]?.id });
  const mix = [
    ...[search, search, search, search, get, get],
    (n: number) =>
      call("fact_write", { project, content: corpus.fact(10_000 + n) }),
    (n: number) =>
      call("fact_write", {
        project,
        key: `key-${n % 997}`,
        content: corpus.fact(n),
      }),
    () => call("fact_list", { project }),
    (n: number) => call("project_brief", { project, task: question(n) }),
  ];

  let calls = 0;
  let isOver = false;
  const agents = Promise.all(
    Array.from({ length: AGENTS }, async () => {
      while (!isOver) await mix[calls % mix.length]?.(calls++);
    }),
  );

  const rows = [];
  for (let minute = 1; minute <= MINUTES; minute++) {
    const samples = [];
    const before = calls;
    for (let second = 0; second < 60; second++) {
      await Promise.race([Bun.sleep(1_000), agents]);
      samples.push(memoryOf(starlogz.pid, "VmRSS"));
    }
    rows.push({
      Minute: minute,
      Calls: (calls - before).toLocaleString("en"),
      "Median MB": samples.toSorted((a, b) => a - b)[30]?.toFixed(0) ?? "",
      "Peak so far, MB": memoryOf(starlogz.pid, "VmHWM").toFixed(0),
    });
  }
  isOver = true;
  await agents;
  printTable(`Resident memory under ${AGENTS} agents`, rows);
}

/** From starting the binary on an existing data directory to a tool's first answer. */
export async function benchStart(corpus: Corpus): Promise<void> {
  using directory = scratch();
  let key: string;
  let postgresOptions: string;
  {
    await using first = await startStarlogz(directory.path);
    await first.load("start", corpus, 10_000);
    key = first.key;
    postgresOptions = `${first.postgresDir}/postmaster.opts`;
  }

  const ours = [];
  const postgres = [];
  for (let n = 0; n < STARTS; n++) {
    postgres.push(await timePostgresStart(postgresOptions));

    const started = performance.now();
    await using starlogz = await startStarlogz(directory.path, key);
    await starlogz.call("fact_search", {
      project: "start",
      query: corpus.questions[n],
    });
    ours.push(performance.now() - started);
  }

  const median = (times: number[]): number =>
    times.toSorted((a, b) => a - b)[Math.floor(STARTS / 2)] ?? 0;
  printTable("Warm start, median in ms", [
    {
      "To the first search result": median(ours).toFixed(0),
      "PostgreSQL alone": median(postgres).toFixed(0),
      Difference: (median(ours) - median(postgres)).toFixed(0),
    },
  ]);
}

/** Starts PostgreSQL with the command line that it last ran with, until it says that it is ready. */
async function timePostgresStart(optionsFile: string): Promise<number> {
  const [program = "", ...args] = readFileSync(optionsFile, "utf8")
    .trim()
    .replace(/"$/, "")
    .split(/"? "/);
  const { uid, gid } = statSync(optionsFile);

  const started = performance.now();
  const child = spawn(program, args, {
    uid,
    gid,
    cwd: "/",
    env: { LC_ALL: "C" },
  });
  let log = "";
  for await (const text of child.stderr.iterator({ destroyOnReturn: false })) {
    log += text;
    if (log.includes("ready to accept")) break;
  }
  const elapsed = performance.now() - started;
  if (!log.includes("ready to accept")) throw new Error(log);

  child.kill("SIGINT");
  await once(child, "exit");
  return elapsed;
}
