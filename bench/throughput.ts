import { join } from "node:path";
import type { Corpus } from "./corpus.ts";
import { flood, type Target } from "./flood.ts";
import { printTable, ratio } from "./measure.ts";
import { scratch, startStarlogz } from "./servers.ts";

const CONNECTIONS = 16;
const ROUNDS = 5;
const ROUND_MS = 2_000;

/** `fact_get` with an access token, beside the SDK's stock path and a bare route. */
export async function benchThroughput(corpus: Corpus): Promise<void> {
  using directory = scratch();
  await using starlogz = await startStarlogz(directory.path);
  await starlogz.load("reads", corpus, 10_000);
  const { facts } = (await starlogz.call("fact_list", {
    project: "reads",
    limit: 200,
  })) as { facts: { id: string }[] };

  await using reference = Bun.spawn([
    process.execPath,
    join(import.meta.dir, "reference-server.ts"),
    starlogz.databaseSocket,
    `${starlogz.url}/.well-known/jwks`,
  ]);
  const greeting = await reference.stdout.getReader().read();
  const referenceUrl = new TextDecoder().decode(greeting.value).trim();

  const authorization = `Bearer ${await starlogz.accessToken()}`;
  const target = (
    url: string,
    version: string,
    headers = {},
    _meta?: object,
  ): Target => ({
    url,
    headers: {
      authorization,
      "content-type": "application/json",
      accept: "application/json, text/event-stream",
      "mcp-protocol-version": version,
      ...headers,
    },
    bodies: facts.map(({ id }) =>
      JSON.stringify({
        jsonrpc: "2.0",
        id: 1,
        method: "tools/call",
        params: { name: "fact_get", arguments: { id }, _meta },
      }),
    ),
    expected: "updated_at",
  });
  const paths = Object.entries({
    "Stock SDK path": target(`${referenceUrl}/stock`, "2025-11-25"),
    "starlogz, protocol 2025-11-25": target(
      `${starlogz.url}/mcp`,
      "2025-11-25",
    ),
    "starlogz, protocol 2026-07-28": target(
      `${starlogz.url}/mcp`,
      "2026-07-28",
      { "mcp-method": "tools/call", "mcp-name": "fact_get" },
      {
        "io.modelcontextprotocol/protocolVersion": "2026-07-28",
        "io.modelcontextprotocol/clientCapabilities": {},
      },
    ),
    "Bare route": target(`${referenceUrl}/bare`, "2025-11-25"),
  }).map(([name, target]) => ({ name, target, rates: [] as number[] }));

  // The first round warms up.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { target, rates } of paths) {
      const rate = await flood(target, CONNECTIONS, ROUND_MS);
      if (round > 0) rates.push(rate);
    }
  }

  const medians = paths.map(
    ({ rates }) => rates.toSorted((a, b) => a - b)[Math.floor(ROUNDS / 2)] ?? 0,
  );
  printTable(
    `fact_get with an access token, ${CONNECTIONS} connections`,
    medians.map((rate, index) => ({
      Path: paths[index]?.name ?? "",
      "Requests a second": Math.round(rate).toLocaleString("en"),
      "Against stock": ratio(rate, medians[0] ?? 0),
      "Against bare": ratio(rate, medians.at(-1) ?? 0),
    })),
  );
}
