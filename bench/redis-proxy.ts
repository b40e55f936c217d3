// redis-benchmark through the proxy and straight to the same Redis.
// Usage, after `npm run build`: bun bench/redis-proxy.ts
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { printTable, ratio } from "./measure.ts";
import { scratch, startStarlogz } from "./servers.ts";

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
  return {
    port,
    async [Symbol.asyncDispose]() {
      child.kill();
      await child.exited;
    },
  };
}

/** Makes the tenant `acme`, and returns the flags that reach it. */
async function newTenant({
  url,
  administer,
}: Awaited<ReturnType<typeof startStarlogz>>): Promise<string[]> {
  const scopes = "databases:read,databases:write";
  const key = await administer(
    "apikey",
    "create",
    "--project",
    "bench",
    "--scopes",
    scopes,
  );
  async function post(path: string, body: object): Promise<unknown> {
    const response = await fetch(`${url}/api${path}`, {
      method: "POST",
      headers: { authorization: `Bearer ${key}` },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    return response.json();
  }

  const made = await post("/workspaces", { name: "cache", database: "Redis" });
  await post("/tenants", { tenant_id: "acme", databases: ["cache"] });
  const { port } = (made as { connection: { port: number } }).connection;
  return ["-p", `${port}`, "--user", "acme", "-a", key];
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

/** Needs redis-server, redis-cli and redis-benchmark. */
export async function benchRedisProxy(): Promise<void> {
  using directory = scratch();
  await using redis = await startRedis(directory.path);
  await using server = await startStarlogz(directory.path, undefined, {
    DATABASES: "on",
    TENANT_REDIS_URL: `redis://127.0.0.1:${redis.port}`,
    POSTGRES_PROXY_ADDR: "127.0.0.1:0",
    REDIS_PROXY_ADDR: "127.0.0.1:0",
  });
  const toRedis = ["-p", `${redis.port}`];
  const toProxy = await newTenant(server);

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

if (import.meta.main) await benchRedisProxy();
