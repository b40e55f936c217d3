import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { sql } from "../../platform/sql.ts";
import type { Quotas } from "../settings.ts";
import {
  closureOf,
  databaseName,
  findTargets,
  type Target,
} from "../targets.ts";

export interface OpenConnection {
  /** Kept current, so that new limits reach connections that are open. */
  target: Target;
  /** Why the connection's own credential no longer holds, if it does not. */
  objection?(current: Target): Promise<string | undefined> | string | undefined;
  end(reason: string): void;
}

/** The connections to workspaces and tenants that are open on this server. */
export interface Connections {
  /** Throws if it is one too many. Call the result when it has closed. */
  admit(connection: OpenConnection): () => void;
  countOf(projectId: string): number;
  /** Ends those that may no longer be open. Call it after committing such a change. */
  recheck(): Promise<void>;
  endAll(reason: string): void;
}

export function trackConnections(db: Queryable, quotas: Quotas): Connections {
  const open = new Set<OpenConnection>();
  /** By the id of a target, and of a project. */
  const counts = new Map<string, number>();
  const countOf = (id: string): number => counts.get(id) ?? 0;

  function count({ id, projectId }: Target, change: 1 | -1): void {
    for (const key of [id, projectId]) {
      if (countOf(key) + change === 0) counts.delete(key);
      else counts.set(key, countOf(key) + change);
    }
  }

  function assertRoom(target: Target): void {
    const most = target.limits.max_connections;
    const quota = target.quotas.connections ?? quotas.connections;
    const problem =
      most && countOf(target.id) >= most
        ? `Too many connections to ${databaseName(target)}: its max_connections is ${most}.`
        : countOf(target.projectId) >= quota &&
          `Too many connections: the project's quota is ${quota}.`;
    if (problem) throw new AppError("rate_limited", problem, { retryAfter: 1 });
  }

  function release(connection: OpenConnection): void {
    if (open.delete(connection)) count(connection.target, -1);
  }

  async function review(
    connection: OpenConnection,
    current: Target | undefined,
  ): Promise<void> {
    const reason = current
      ? (closureOf(current) ??
        (current.store === connection.target.store
          ? await connection.objection?.(current)
          : "The database was replaced. Connect again."))
      : "The database was deleted.";

    if (current) connection.target = current;
    if (reason && open.has(connection)) {
      release(connection);
      connection.end(reason);
    }
  }

  async function recheckNow(): Promise<void> {
    const connections = [...open];
    if (connections.length === 0) return;

    const ids = [...new Set(connections.map(({ target }) => target.id))];
    const targets = await findTargets(
      db,
      sql`id = ANY (${ids}::text[]::uuid[])`,
    );
    const current = new Map(targets.map((target) => [target.id, target]));
    await Promise.all(
      connections.map((each) => review(each, current.get(each.target.id))),
    );
  }

  // In turn, so that an older reading never replaces a newer one.
  let lastCheck: Promise<void> = Promise.resolve();

  return {
    countOf,
    admit(connection) {
      assertRoom(connection.target);
      open.add(connection);
      count(connection.target, 1);
      return () => release(connection);
    },
    recheck() {
      lastCheck = lastCheck.then(recheckNow, recheckNow);
      return lastCheck;
    },
    endAll(reason) {
      for (const connection of open) {
        release(connection);
        connection.end(reason);
      }
    },
  };
}
