import { execFileSync } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { prepareHome } from "../../src/platform/embedded/account.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";
import { systemProgram } from "./programs.ts";

export const POSTGRES_15 = systemProgram("PostgreSQL 15", [
  "/usr/lib/postgresql/15/bin/initdb",
  "/opt/homebrew/opt/postgresql@15/bin/initdb",
]);

export function freePort() {
  using probe = Bun.listen({
    hostname: "127.0.0.1",
    port: 0,
    socket: { data() {} },
  });
  return probe.port;
}

/** The system's PostgreSQL 15 on loopback, reachable over TLS only. */
export const postgres15 = shared(async () => {
  const home = join(scratchDir(), "postgres");
  const account = await prepareHome(home);
  const port = freePort();
  const options = { ...account, cwd: home, stdio: "pipe" };
  const run = (name, ...args) =>
    execFileSync(join(dirname(POSTGRES_15), name), args, options);
  const psql = (sql) =>
    run(
      "psql",
      "-h",
      home,
      "-p",
      `${port}`,
      "-U",
      "admin",
      "-c",
      sql,
      "postgres",
    );

  run(
    "initdb",
    "-D",
    "data",
    "-U",
    "admin",
    "-E",
    "UTF8",
    "--locale=C",
    "--no-sync",
  );
  const certificate = `req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout data/server.key -out data/server.crt`;
  execFileSync("openssl", certificate.split(" "), options);
  chmodSync(join(home, "data/server.key"), 0o600);
  writeFileSync(
    join(home, "data/pg_hba.conf"),
    "local all all trust\nhostssl all all samehost scram-sha-256\n",
  );
  run(
    "pg_ctl",
    "start",
    "-D",
    "data",
    "-l",
    "log",
    "-o",
    `-p ${port} -k ${home} -c ssl=on`,
  );
  atEnd(() => run("pg_ctl", "stop", "-D", "data", "-m", "immediate"));
  psql(
    "CREATE ROLE app LOGIN PASSWORD 'p@ss w/rd'; ALTER ROLE admin PASSWORD 'secret'",
  );

  return {
    port,
    certificate: join(home, "data/server.crt"),
    newDatabase() {
      const name = `test_${crypto.randomUUID().slice(0, 8)}`;
      psql(`CREATE DATABASE ${name} OWNER app`);
      return {
        name,
        superuserUrl: `postgres://admin:secret@localhost:${port}/${name}`,
        url: `postgres://app:p%40ss%20w%2Frd@localhost:${port}/${name}`,
      };
    },
  };
});
