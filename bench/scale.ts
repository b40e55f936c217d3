import type { Corpus } from "./corpus.ts";
import {
  ms,
  printTable,
  ratio,
  type Timing,
  timeSideBySide,
} from "./measure.ts";
import { scratch, startServerMemory, startStarlogz } from "./servers.ts";

const SIZES = [1_000, 10_000, 100_000];
/** Longer than the embedded database's autovacuum takes to notice new rows. */
const SETTLE_MS = 10_000;

/** Search, write and import as a project grows, beside server-memory. */
export async function benchScale(corpus: Corpus): Promise<void> {
  const question = (n: number): string =>
    corpus.questions[n % corpus.questions.length] ?? "";

  using directory = scratch();
  using otherDirectory = scratch();
  await using starlogz = await startStarlogz(directory.path);

  const search = (server: typeof starlogz, size: number) => ({
    step: (n: number) =>
      server.call("fact_search", {
        project: `p${size}`,
        query: question(n),
        limit: 10,
      }),
    count: 600,
  });
  const write = (size: number) => ({
    step: (n: number) =>
      starlogz.call("fact_write", {
        project: `p${size}`,
        content: corpus.fact(size + n),
      }),
    count: 200,
  });

  const imports = [];
  for (const size of SIZES)
    imports.push({ size, ...(await starlogz.load(`p${size}`, corpus, size)) });
  await Bun.sleep(SETTLE_MS);

  const searches = [];
  const writes = [];
  const writeTimes = new Map<number, Timing>();
  for (const size of SIZES) {
    await using rival = await startServerMemory(directory.path, corpus, size);
    const facts = size.toLocaleString("en");
    const row = ({ ours, theirs }: Record<"ours" | "theirs", Timing>) => ({
      Facts: facts,
      starlogz: ms(ours),
      "server-memory": ms(theirs),
      "Faster by": ratio(theirs.median, ours.median),
    });

    const findThere = (n: number) =>
      rival.call("search_nodes", { query: question(n) });
    searches.push(
      row(
        await timeSideBySide({
          ours: search(starlogz, size),
          theirs: { step: findThere, count: 30 },
        }),
      ),
    );

    const writeThere = (n: number) =>
      rival.call("create_entities", {
        entities: [
          {
            name: `new-${n}`,
            entityType: "fact",
            observations: [corpus.fact(size + n)],
          },
        ],
      });
    const timed = await timeSideBySide({
      ours: write(size),
      theirs: { step: writeThere, count: 15 },
    });
    writeTimes.set(size, timed.ours);
    writes.push({
      ...row(timed),
      "Against 1,000 facts": ratio(
        timed.ours.median,
        writeTimes.get(1_000)?.median ?? 0,
      ),
    });
  }
  printTable("Search over MCP, median / p95 in ms", searches);
  printTable("Write over MCP, median / p95 in ms", writes);

  printTable(
    "Import",
    imports.map(({ size, ms: total, importerMb, serverMb }) => ({
      Facts: size.toLocaleString("en"),
      Seconds: (total / 1000).toFixed(1),
      "Faster than single writes by": ratio(
        (writeTimes.get(size)?.mean ?? 0) * size,
        total,
      ),
      "Importer's peak MB": importerMb.toFixed(0),
      "Server's peak MB": serverMb.toFixed(0),
    })),
  );

  {
    await using lone = await startStarlogz(otherDirectory.path);
    await lone.load("p500", corpus, 500);
    await starlogz.load("p500", corpus, 500);
    // The new server needs as long to warm up as the other has had.
    await timeSideBySide({ warmUp: { ...search(lone, 500), count: 3_000 } });

    const { alone, beside } = await timeSideBySide({
      alone: search(lone, 500),
      beside: search(starlogz, 500),
    });
    printTable("Search in a project of 500 facts, median / p95 in ms", [
      {
        Alone: ms(alone),
        "Beside 111,000 other facts": ms(beside),
        Ratio: ratio(beside.median, alone.median),
      },
    ]);
  }
}
