import { parseConnectionString } from "../../src/platform/connection-string.ts";
import { openDatabase } from "../../src/platform/database.ts";
import { startEmbedded } from "../../src/platform/embedded/supervisor.ts";
import { createLogger } from "../../src/platform/log.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";

const cluster = shared(async () => {
  const log = createLogger("silent");
  const postgres = await startEmbedded(scratchDir(), "command", log);
  const admin = openDatabase({ ...postgres.connection, poolSize: 1 });
  await admin.script("CREATE ROLE plain LOGIN; CREATE ROLE reader LOGIN");
  atEnd(async () => {
    await admin.close();
    await postgres.release();
  });
  return { admin, socketDir: postgres.connection.host };
});

/** An empty database on real PostgreSQL, owned by a role with no special rights. */
export async function newDatabase(options = "") {
  const { admin, socketDir } = await cluster();
  const name = `test_${crypto.randomUUID().replaceAll("-", "")}`;
  await admin.script(`CREATE DATABASE ${name} OWNER plain ${options}`);
  const url = `host='${socketDir}' user=plain dbname=${name} pool_max_conns=6`;

  return {
    url,
    name,
    address: { path: `${socketDir}/.s.PGSQL.5432` },
    /** For a role that has only what it is granted. */
    readerUrl: `postgres://reader@localhost/${name}?host=${encodeURIComponent(socketDir)}`,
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
