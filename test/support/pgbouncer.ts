import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { prepareHome } from "../../src/platform/embedded/account.ts";
import { scratchDir } from "./cleanup.ts";
import { freePort } from "./postgres-15.ts";
import { systemProgram } from "./programs.ts";
import { until } from "./wait.ts";

export const PGBOUNCER = systemProgram("PgBouncer", [
  "/usr/sbin/pgbouncer",
  "pgbouncer",
]);

/** PgBouncer in transaction mode, with fewer connections than the server wants. */
export async function pgBouncerFor({ name, address }, isRoundRobin = false) {
  const home = join(scratchDir(), "pgbouncer");
  const account = await prepareHome(home);
  const port = freePort();
  const [, socketDir, socketPort] =
    /^(.*)\/\.s\.PGSQL\.(\d+)$/.exec(address.path ?? "") ?? [];
  writeFileSync(
    join(home, "pgbouncer.ini"),
    `[databases]
${name} = host=${socketDir ?? address.host} port=${socketPort ?? address.port} user=plain
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = ${Number(isRoundRobin)}
`,
  );

  const child = spawn(PGBOUNCER, ["pgbouncer.ini"], { ...account, cwd: home });
  let log = "";
  child.stderr.on("data", (text) => {
    log += text;
  });
  await until(() => {
    if (child.exitCode !== null) throw new Error(log);
    return log.includes("process up");
  });

  return {
    url: `postgres://plain@127.0.0.1:${port}/${name}`,
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await once(child, "exit");
    },
  };
}
