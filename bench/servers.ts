import { chmodSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { Corpus } from "./corpus.ts";

const ROOT = join(import.meta.dir, "..");
const BINARY = join(ROOT, "dist/starlogz-server");

export type Call = (
  tool: string,
  args: Record<string, unknown>,
) => Promise<unknown>;

export function scratch(): { path: string } & Disposable {
  const path = mkdtempSync(join(tmpdir(), "starlogz-bench-"));
  chmodSync(path, 0o755);
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true }) };
}

/** Both servers are called through the same SDK client. */
async function connect(
  transport: Transport,
): Promise<{ call: Call; close(): Promise<void> }> {
  const client = new Client({ name: "bench", version: "1" });
  await client.connect(transport);
  return {
    close: () => client.close(),
    async call(name, args) {
      const result = await client.callTool({ name, arguments: args });
      if (result.isError) throw new Error(JSON.stringify(result.content));
      return result.structuredContent;
    },
  };
}

/** A process's resident memory in MB, now (`VmRSS`) or at its peak (`VmHWM`). Linux only. */
export function memoryOf(pid: number, field: "VmRSS" | "VmHWM"): number {
  try {
    const status = readFileSync(`/proc/${pid}/status`, "utf8");
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) / 1024;
  } catch {
    return Number.NaN;
  }
}

/** The compiled binary on its embedded database, with default settings but no rate limit. */
export async function startStarlogz(
  directory: string,
  existingKey?: string,
  settings: Record<string, string> = {},
) {
  const env = {
    DATA_DIR: join(directory, "data"),
    HTTP_LISTEN_ADDR: "127.0.0.1:0",
    RATE_LIMIT: "off",
    ...settings,
  };
  const server = Bun.spawn([BINARY, "http"], {
    env,
    stderr: Bun.file(join(directory, "log")),
  });
  const greeting = await server.stdout.getReader().read();
  const port = /:(\d+)\/mcp/.exec(
    new TextDecoder().decode(greeting.value),
  )?.[1];
  if (!port) throw new Error(readFileSync(join(directory, "log"), "utf8"));

  const url = `http://127.0.0.1:${port}`;
  const administer = async (...args: string[]): Promise<string> =>
    (await Bun.$`${BINARY} ${args} --user bench`.env(env).text()).trim();
  const key = existingKey ?? (await administer("apikey", "create"));
  const postgresDir = join(env.DATA_DIR, "postgres/data");
  const [, , , socketPort, socketDir] = readFileSync(
    join(postgresDir, "postmaster.pid"),
    "utf8",
  ).split("\n");
  const requestInit = { headers: { authorization: `Bearer ${key}` } };
  const { call, close } = await connect(
    new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit }),
  );

  /** Runs `starlogz-server import`, and returns its time and both processes' peak memory. */
  async function load(project: string, corpus: Corpus, count: number) {
    const path = join(directory, `${project}.jsonl`);
    const lines = Array.from({ length: count }, (_, n) =>
      JSON.stringify({ content: corpus.fact(n) }),
    );
    await Bun.write(path, lines.join("\n"));

    const started = performance.now();
    const importer = Bun.spawn([BINARY, "import", path, "--project", project], {
      env: { STARLOGZ_URL: url, STARLOGZ_TOKEN: key },
      stdout: "ignore",
    });
    const peak = { importerMb: 0, serverMb: 0 };
    while (importer.exitCode === null) {
      peak.importerMb = Math.max(
        peak.importerMb,
        memoryOf(importer.pid, "VmHWM") || 0,
      );
      peak.serverMb = Math.max(peak.serverMb, memoryOf(server.pid, "VmRSS"));
      await Promise.race([importer.exited, Bun.sleep(100)]);
    }
    if (importer.exitCode !== 0) throw new Error("The import failed.");
    return { ms: performance.now() - started, ...peak };
  }

  return {
    url,
    key,
    pid: server.pid,
    postgresDir,
    databaseSocket: `${socketDir}/.s.PGSQL.${socketPort}`,
    accessToken: () => administer("token"),
    administer,
    call,
    load,
    async [Symbol.asyncDispose]() {
      await close();
      server.kill();
      await server.exited;
    },
  };
}

/** `@modelcontextprotocol/server-memory` on Node, over stdio, with one entity for each fact. */
export async function startServerMemory(
  directory: string,
  corpus: Corpus,
  count: number,
) {
  const file = join(directory, `memory-${count}.jsonl`);
  const entity = (n: number) => ({
    type: "entity",
    name: `fact-${n}`,
    entityType: "fact",
    observations: [corpus.fact(n)],
  });
  await Bun.write(
    file,
    Array.from({ length: count }, (_, n) => JSON.stringify(entity(n))).join(
      "\n",
    ),
  );

  const { call, close } = await connect(
    new StdioClientTransport({
      command: "node",
      args: [
        join(
          ROOT,
          "node_modules/@modelcontextprotocol/server-memory/dist/index.js",
        ),
      ],
      env: { PATH: process.env.PATH ?? "", MEMORY_FILE_PATH: file },
      stderr: "ignore",
    }),
  );
  return { call, [Symbol.asyncDispose]: close };
}
