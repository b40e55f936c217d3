import queryLogs from "../../../migrations/tenant-server/0001_query_logs.sql" with {
  type: "text",
};
import vectors from "../../../migrations/tenant-server/0002_vectors.sql" with {
  type: "text",
};
import {
  type Connection,
  describeConnection,
} from "../../platform/connection-string.ts";
import { type Database, only, openDatabase } from "../../platform/database.ts";
import type { ClusterKind } from "../../platform/embedded/cluster.ts";
import { startEmbedded } from "../../platform/embedded/supervisor.ts";
import { AppError, reasonOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log.ts";
import { migrate } from "../../platform/migrate.ts";
import { type TenantServer, tenantServer } from "./server.ts";

const OLDEST_POSTGRES = 15;
const MIGRATIONS = [
  { name: "tenant-server/0001_query_logs", sql: queryLogs },
  { name: "tenant-server/0002_vectors", sql: vectors },
];

export const TENANT_CLUSTER: ClusterKind = {
  folder: "tenant-postgres",
  settings: {
    max_connections: "500",
    temp_file_limit: "4GB",
    // Users' errors quote their data, and one user could fill the disk with them.
    log_min_messages: "log",
    // A query whose client has gone is ended. Windows cannot tell.
    ...(process.platform !== "win32" && {
      client_connection_check_interval: "1s",
    }),
  },
};

export interface Whereabouts {
  /** starlogz's own database. */
  db: Database;
  dataDir: string;
  outside: Connection | undefined;
  secret: Buffer;
  log: Logger;
}

export async function openTenantServer(
  where: Whereabouts,
): Promise<TenantServer & { description: string }> {
  const { dataDir, outside, secret, log } = where;
  const { connection, release } = outside
    ? { connection: outside, release: async () => {} }
    : await startEmbedded(dataDir, "command", log, TENANT_CLUSTER);
  const db = openDatabase(connection);
  const close = async (): Promise<void> => {
    await db.close();
    await release();
  };

  try {
    const major = await checkServer(db, where.db, connection);
    await migrate(db, MIGRATIONS);

    const name = outside ? "outside" : "embedded";
    const description = `PostgreSQL ${major}, ${outside ? `at ${describeConnection(outside)}` : "a second embedded cluster"}`;
    return {
      ...tenantServer({ name, db, connection, secret, close }),
      description,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function describeServer(db: Database) {
  return db.query<{ major: number; isSuperuser: boolean; startedAt: string }>`
    SELECT current_setting('server_version_num')::integer / 10000 AS major,
           current_setting('is_superuser')::boolean AS "isSuperuser",
           extract(epoch FROM pg_postmaster_start_time())::text AS "startedAt"`.then(
    only,
  );
}

async function checkServer(
  db: Database,
  own: Database,
  connection: Connection,
): Promise<number> {
  const refuse = (problem: string): never => {
    throw new AppError(
      "misconfigured",
      `Cannot keep tenants at ${describeConnection(connection)}: ${problem}. Check TENANT_POSTGRES_URL.`,
    );
  };

  const { major, isSuperuser, startedAt } = await describeServer(db).catch(
    (error: Error) => refuse(reasonOf(error.cause ?? error).replace(/\.$/, "")),
  );
  if (startedAt === (await describeServer(own)).startedAt) {
    refuse(
      "starlogz's own database is on that server, and tenants' data never shares one with it",
    );
  }
  if (major < OLDEST_POSTGRES)
    refuse(
      `it is PostgreSQL ${major}, and ${OLDEST_POSTGRES} is the oldest supported`,
    );
  if (!isSuperuser)
    refuse(
      `${connection.user} is not a superuser, which making roles and event triggers takes`,
    );
  return major;
}
