import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { openDatabase } from "../../src/platform/database.ts";
import { startEmbedded } from "../../src/platform/embedded/supervisor.ts";
import { createLogger } from "../../src/platform/log.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";

const PASSWORD = "plain";

/** It would keep visiting hundreds of finished databases. */
export const NO_AUTOVACUUM = { autovacuum: "off" };

async function embedded() {
  const kind = { folder: "postgres", settings: NO_AUTOVACUUM };
  return startEmbedded(scratchDir(), "command", createLogger("silent"), kind);
}

async function container() {
  const { startContainer } = await import("./postgres-container.ts");
  return startContainer();
}

const cluster = shared(async () => {
  const kind = process.env.TEST_POSTGRES || "embedded";
  const start = { embedded, container }[kind];
  if (!start) throw new Error("TEST_POSTGRES must be embedded or container.");

  const postgres = await start();
  const admin = openDatabase({ ...postgres.connection, poolSize: 1 });
  atEnd(async () => {
    await admin.close();
    await postgres.release();
  });
  await admin.script(
    `CREATE ROLE plain LOGIN PASSWORD '${PASSWORD}'; CREATE ROLE reader LOGIN PASSWORD '${PASSWORD}'`,
  );
  const { host, port } = postgres.connection;
  return { admin, host, port };
});

/** An empty database on real PostgreSQL, owned by a role with no special rights. */
export async function newDatabase(options = "") {
  const { admin, host, port } = await cluster();
  const name = `test_${crypto.randomUUID().replaceAll("-", "")}`;
  await admin.script(`CREATE DATABASE ${name} OWNER plain ${options}`);
  const url = `host='${host}' port=${port} user=plain password=${PASSWORD} dbname=${name} pool_max_conns=6`;

  return {
    url,
    name,
    host,
    port,
    /** For a role that has only what it is granted. */
    readerUrl: `postgres://reader:${PASSWORD}@localhost:${port}/${name}?host=${encodeURIComponent(host)}`,
    open: () => openDatabase(parseConnectionString(url)),
    /** Ends its connections and refuses new ones while `work` runs. */
    async whileDown(work) {
      await admin.script(`ALTER DATABASE ${name} CONNECTION LIMIT 0`);
      await admin.query`
        SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
        WHERE datname = ${name}`;
      try {
        return await work();
      } finally {
        await admin.script(`ALTER DATABASE ${name} CONNECTION LIMIT -1`);
      }
    },
  };
}
