import type { Queryable } from "../../platform/database.ts";

/** Of each database, besides the limit in days. */
const LOGGED_QUERIES = 100_000;

/** Keeps the newest entries of each of these databases. */
export async function trimLogs(
  logs: Queryable,
  databaseIds: string[],
  most = LOGGED_QUERIES,
): Promise<void> {
  for (const id of databaseIds) {
    await logs.query`
      DELETE FROM query_log_batches
      WHERE database_id = ${id} AND id <= (
        SELECT id FROM (
          SELECT id, sum(size) OVER (ORDER BY id DESC) - size AS newer
          FROM query_log_batches WHERE database_id = ${id}
        ) counted
        WHERE newer >= ${most} ORDER BY id DESC LIMIT 1)`;
  }
}

/** And the embeddings of their rows: all that is kept of a database outside it, but for its backups. */
export async function eraseLogs(
  logs: Queryable,
  databaseIds: string[],
): Promise<void> {
  await logs.query`
    WITH counts AS (
      DELETE FROM query_counts WHERE database_id = ANY (${databaseIds}::text[]::uuid[])
    ), vectors AS (
      DELETE FROM row_vectors WHERE database_id = ANY (${databaseIds}::text[]::uuid[])
    )
    DELETE FROM query_log_batches WHERE database_id = ANY (${databaseIds}::text[]::uuid[])`;
}

/** Deletes what is too old, and the logs of databases that `db` no longer knows. */
export async function expireLogs(
  logs: Queryable,
  db: Queryable,
  days: number,
): Promise<void> {
  await logs.query`
    WITH counts AS (
      DELETE FROM query_counts WHERE period < now() - make_interval(days => ${days})
    )
    DELETE FROM query_log_batches WHERE ended_at < now() - make_interval(days => ${days})`;

  const logged = await logs.query<{
    id: string;
  }>`
    SELECT database_id AS id FROM query_counts UNION SELECT database_id FROM row_vectors`;
  if (logged.length === 0) return;

  const gone = await db.query<{ id: string }>`
    SELECT unnest(${logged.map(({ id }) => id)}::text[]::uuid[]) AS id
    EXCEPT SELECT id FROM db_workspaces
    EXCEPT SELECT id FROM db_tenant_databases`;
  if (gone.length > 0)
    await eraseLogs(
      logs,
      gone.map(({ id }) => id),
    );
}
