// redis-benchmark through the proxy and straight to the same Redis.
// Usage, after `npm run build`: bun bench/redis-proxy.ts
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { printTable, ratio } from "./measure.ts";
import { scratch } from "./servers.ts";

const BINARY = join(import.meta.dir, "../dist/starlogz-server");
const ROUNDS = 3;

const LOADS = [
  { name: "50 clients", flags: ["-c", "50"], requests: 50_000 },
  { name: "1 client", flags: ["-c", "1"], requests: 5_000 },
  {
    name: "50 clients, pipelines of 16",
    flags: ["-c", "50", "-P", "16"],
    requests: 200_000,
  },
];

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

function stopping(child: Bun.Subprocess): AsyncDisposable {
  return {
    async [Symbol.asyncDispose]() {
      child.kill();
      await child.exited;
    },
  };
}

/** It keeps nothing on disk, which makes the direct rate as high as it gets. */
async function startRedis(directory: string) {
  const port = await freePort();
  const child = Bun.spawn(
    ["redis-server", "--bind", "127.0.0.1", "--port", `${port}`, "--save", ""],
    { cwd: directory, stdout: "ignore" },
  );
  while ((await Bun.$`redis-cli -p ${port} ping`.quiet().nothrow()).exitCode) {
    if (child.exitCode !== null) throw new Error("Redis did not start.");
    await Bun.sleep(50);
  }
  return { port, ...stopping(child) };
}

/** The compiled binary with one tenant, whose queries are logged as always. */
async function startProxy(directory: string, redisPort: number) {
  const env = {
    DATA_DIR: join(directory, "data"),
    DATABASES: "on",
    TENANT_REDIS_URL: `redis://127.0.0.1:${redisPort}`,
    HTTP_LISTEN_ADDR: "127.0.0.1:0",
    POSTGRES_PROXY_ADDR: "127.0.0.1:0",
    REDIS_PROXY_ADDR: "127.0.0.1:0",
  };
  const log = join(directory, "log");
  const child = Bun.spawn([BINARY, "http"], { env, stderr: Bun.file(log) });
  const greeting = await child.stdout.getReader().read();
  const httpPort = /:(\d+)\/mcp/.exec(
    new TextDecoder().decode(greeting.value),
  )?.[1];
  if (!httpPort) throw new Error(readFileSync(log, "utf8"));

  try {
    const terms =
      "--user bench --project bench --scopes databases:read,databases:write";
    const key = (
      await Bun.$`${BINARY} apikey create ${terms.split(" ")}`.env(env).text()
    ).trim();
    async function post(path: string, body: object): Promise<unknown> {
      const response = await fetch(`http://127.0.0.1:${httpPort}/api${path}`, {
        method: "POST",
        headers: { authorization: `Bearer ${key}` },
        body: JSON.stringify(body),
      });
      if (!response.ok) throw new Error(await response.text());
      return response.json();
    }

    const made = await post("/workspaces", {
      name: "cache",
      database: "Redis",
    });
    await post("/tenants", { tenant_id: "acme", databases: ["cache"] });
    const { port } = (made as { connection: { port: number } }).connection;
    return { port, key, ...stopping(child) };
  } catch (error) {
    child.kill();
    throw error;
  }
}

async function rateOf(flags: string[]): Promise<number> {
  const csv = await Bun.$`redis-benchmark ${flags} -r 100000 --csv`
    .quiet()
    .text();
  const rate = /^"[GS]ET","([\d.]+)"/m.exec(csv)?.[1];
  if (!rate) throw new Error(`redis-benchmark said: ${csv}`);
  return Number(rate);
}

function median(rates: number[]): number {
  return rates.toSorted((a, b) => a - b)[rates.length >> 1] ?? Number.NaN;
}

export async function measureRedisProxy(): Promise<void> {
  using directory = scratch();
  await using redis = await startRedis(directory.path);
  await using proxy = await startProxy(directory.path, redis.port);
  const toRedis = ["-p", `${redis.port}`];
  const toProxy = ["-p", `${proxy.port}`, "--user", "acme", "-a", proxy.key];

  const rows = [];
  for (const { name, flags, requests } of LOADS) {
    for (const command of ["SET", "GET"]) {
      const load = [...flags, "-t", command, "-n", `${requests}`];
      const direct: number[] = [];
      const proxied: number[] = [];
      // In turns, so that a busy moment on the machine hits both.
      for (let round = 0; round < ROUNDS; round++) {
        direct.push(await rateOf([...toRedis, ...load]));
        proxied.push(await rateOf([...toProxy, ...load]));
      }
      rows.push({
        load: `${command}, ${name}`,
        direct: Math.round(median(direct)),
        proxy: Math.round(median(proxied)),
        ratio: ratio(median(proxied), median(direct)),
      });
    }
  }
  printTable("Redis commands a second, over plain TCP on loopback", rows);
}

if (import.meta.main) await measureRedisProxy();
