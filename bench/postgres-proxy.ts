import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { giveTo, prepareHome } from "../src/platform/embedded/account.ts";
import { freePort, median, startWithDatabases } from "./databases.ts";
import { printTable, ratio } from "./measure.ts";
import { memoryOf, scratch } from "./servers.ts";

const ROUNDS = 5;
const SECONDS = 4;
const SCHEMA = `
  CREATE TABLE pgbench_branches (bid int PRIMARY KEY);
  CREATE TABLE pgbench_accounts (aid int PRIMARY KEY, bid int, abalance int, filler char(84))`;
const ROWS = `
  INSERT INTO pgbench_branches VALUES (1);
  INSERT INTO pgbench_accounts SELECT n, 1, 0, '' FROM generate_series(1, 100000) n`;

/** Needs pgbench, psql and pgbouncer. */
export async function benchPostgresProxy(): Promise<void> {
  using directory = scratch();
  await using server = await startWithDatabases(directory.path);
  const { api } = server;

  const workspace = await api<{ connection_string: string }>("/workspaces", {
    name: "app",
    database: "PostgreSQL",
  });
  await api("/workspaces/app/queries", { query: SCHEMA });
  await api("/workspaces/app/settings", {
    max_rows_per_query: 10_000_000,
    query_timeout_ms: 600_000,
  });
  await api("/tenants", { tenant_id: "acme", databases: ["app"] });
  await api("/admin/query", {
    blueprint: "app",
    tenant_id: "acme",
    query: ROWS,
  });

  const proxy = workspace.connection_string.replace(
    /app_workspace.*/,
    "app__acme?sslmode=",
  );
  const [database, role] = (
    await Bun.$`psql -XAt ${proxy}disable -c "SELECT current_database(), current_user"`.text()
  )
    .trim()
    .split("|");
  const pidFile = join(
    directory.path,
    "data/tenant-postgres/data/postmaster.pid",
  );
  const [, , , port, socketDir] = readFileSync(pidFile, "utf8").split("\n");
  const direct = `host=${socketDir} port=${port} user=${role} dbname=${database}`;
  await using bouncer = await startPgBouncer(directory.path, direct);

  const rates = await ratesOf({
    "Direct, on the Unix socket": direct,
    PgBouncer: `${bouncer.url}disable`,
    Proxy: `${proxy}disable`,
    "PgBouncer, TLS": `${bouncer.url}require`,
    "Proxy, TLS": `${proxy}require`,
  });
  printTable(
    `pgbench -S -M prepared -c 10: median of ${ROUNDS} rounds of ${SECONDS} s`,
    Object.entries(rates).map(([Path, rate]) => ({
      Path,
      "Queries a second": Math.round(rate),
      "Against PgBouncer": ratio(
        rate,
        rates[Path.endsWith("TLS") ? "PgBouncer, TLS" : "PgBouncer"] ?? 0,
      ),
    })),
  );
  const { total_queries } = await api<{ total_queries: number }>(
    "/tenants/acme/logs/stats",
  );
  console.log(
    `\nThe proxy logged ${total_queries.toLocaleString("en")} queries.`,
  );

  printTable("The server's resident memory while one result streams over TLS", [
    await streamThrough(`${proxy}require`, server.pid, 100),
    await streamThrough(`${proxy}require`, server.pid, 1_000),
    await streamThrough(`${proxy}require`, server.pid, 1_000, 5_000),
  ]);
}

/** The paths take turns, so that a busy moment on the machine hits all of them. */
async function ratesOf(
  paths: Record<string, string>,
): Promise<Record<string, number>> {
  const samples = Object.entries(paths).map(([name, url]) => ({
    name,
    url,
    rates: [] as number[],
  }));
  for (let round = -1; round < ROUNDS; round++) {
    for (const { url, rates } of samples) {
      const report =
        await Bun.$`pgbench -n -S -M prepared -c 10 -T ${round < 0 ? 2 : SECONDS} ${url}`.text();
      if (round >= 0) rates.push(Number(/tps = ([\d.]+)/.exec(report)?.[1]));
    }
  }
  return Object.fromEntries(
    samples.map(({ name, rates }) => [name, median(rates)]),
  );
}

/** With `stallMs`, the client reads nothing for that long first. */
async function streamThrough(
  url: string,
  pid: number,
  megabytes: number,
  stallMs = 0,
): Promise<Record<string, string | number>> {
  const before = memoryOf(pid, "VmRSS");
  let peak = before;
  const sampler = setInterval(() => {
    peak = Math.max(peak, memoryOf(pid, "VmRSS"));
  }, 20);

  const query = `COPY (SELECT repeat('x', 999) FROM generate_series(1, ${megabytes * 1_000})) TO STDOUT`;
  const started = performance.now();
  const bytes =
    await Bun.$`sh -c ${`psql -X "$0" -c "$1" | (sleep ${stallMs / 1000}; wc -c)`} ${url} ${query}`.text();
  clearInterval(sampler);

  return {
    Result: `${Number(bytes) / 1e6} MB${stallMs ? `, to a reader that stalls for ${stallMs / 1000} s` : ""}`,
    Seconds: ((performance.now() - started) / 1000).toFixed(1),
    "MB before": Math.round(before),
    "MB at the peak": Math.round(peak),
  };
}

/** One backend for each client, as the proxy has, with the proxy's certificate. */
async function startPgBouncer(
  directory: string,
  backend: string,
): Promise<{ url: string } & AsyncDisposable> {
  const home = join(directory, "pgbouncer");
  const account = await prepareHome(home);
  const port = freePort();

  await Bun.write(
    join(home, "tls.pem"),
    readFileSync(join(directory, "data/proxy.key"), "utf8"),
  );
  await giveTo(account, join(home, "tls.pem"));
  await Bun.write(
    join(home, "pgbouncer.ini"),
    `[databases]
tenant = ${backend}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = session
client_tls_sslmode = allow
client_tls_key_file = tls.pem
client_tls_cert_file = tls.pem
`,
  );

  const child = spawn(
    Bun.which("pgbouncer") ?? "/usr/sbin/pgbouncer",
    ["pgbouncer.ini"],
    { ...account, cwd: home, stdio: "ignore" },
  );
  const isListening = (): Promise<boolean> => {
    const socket = connect(port, "127.0.0.1");
    return once(socket, "connect").then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  };
  while (!(await isListening())) {
    if (child.exitCode !== null) throw new Error("PgBouncer did not start.");
    await Bun.sleep(50);
  }

  return {
    url: `postgresql://bench@127.0.0.1:${port}/tenant?sslmode=`,
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await once(child, "exit");
    },
  };
}
