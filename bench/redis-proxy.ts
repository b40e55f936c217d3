import { freePort, median, startWithDatabases } from "./databases.ts";
import { printTable, ratio } from "./measure.ts";
import { scratch } from "./servers.ts";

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

/** It keeps nothing on disk, which makes the direct rate as high as it gets. */
async function startRedis(directory: string) {
  const port = freePort();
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

async function rateOf(flags: string[]): Promise<number> {
  const csv = await Bun.$`redis-benchmark ${flags} -r 100000 --csv`
    .quiet()
    .text();
  const rate = /^"[GS]ET","([\d.]+)"/m.exec(csv)?.[1];
  if (!rate) throw new Error(`redis-benchmark said: ${csv}`);
  return Number(rate);
}

/** Needs redis-server, redis-cli and redis-benchmark. */
export async function benchRedisProxy(): Promise<void> {
  using directory = scratch();
  await using redis = await startRedis(directory.path);
  await using server = await startWithDatabases(directory.path, {
    TENANT_REDIS_URL: `redis://127.0.0.1:${redis.port}`,
  });
  const { connection } = await server.api<{ connection: { port: number } }>(
    "/workspaces",
    { name: "cache", database: "Redis" },
  );
  await server.api("/tenants", { tenant_id: "acme", databases: ["cache"] });
  const toRedis = ["-p", `${redis.port}`];
  const toProxy = [
    "-p",
    `${connection.port}`,
    "--user",
    "acme",
    "-a",
    server.key,
  ];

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
