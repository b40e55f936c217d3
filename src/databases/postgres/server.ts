import { createHmac } from "node:crypto";
import type { Connection } from "../../platform/connection-string.ts";
import type { Database } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import type { Engine, Store } from "../engine.ts";
import { ConnectionClosed } from "../proxy/socket-reader.ts";
import {
  createDatabase,
  dropDatabase,
  type Role,
  resetRole,
  roleName,
} from "./provision.ts";
import { runUserQuery } from "./user-query.ts";
import { type Backend, connectBackend, sendCancel } from "./wire/connect.ts";
import { hasState, PostgresError, STATE } from "./wire/errors.ts";
import { Session } from "./wire/session.ts";

/** What the server's own sessions rely on, whatever a role has set for itself. */
const SESSION_SETTINGS = {
  application_name: "starlogz",
  client_encoding: "UTF8",
  standard_conforming_strings: "on",
  search_path: '"$user", public',
  role: "none",
  default_transaction_read_only: "off",
  default_transaction_isolation: "read committed",
  statement_timeout: "0",
  lock_timeout: "0",
  idle_in_transaction_session_timeout: "0",
  idle_session_timeout: "0",
  DateStyle: "ISO, MDY",
  IntervalStyle: "postgres",
  TimeZone: "UTC",
};

/** The PostgreSQL server that holds workspaces and tenants. */
export interface TenantServer extends Engine {
  /** As its superuser, in a database that no user reaches. */
  db: Database;
  connect(
    store: Store,
    role: Role,
    parameters: Iterable<[string, string]>,
  ): Promise<Backend>;
  /** When `signal` aborts, the session is ended and its reason thrown. */
  withSession<Result>(
    store: Store,
    role: Role | "admin",
    signal: AbortSignal,
    work: (session: Session) => Promise<Result>,
  ): Promise<Result>;
  /** Whether its database is on this server. */
  has(store: Store): Promise<boolean>;
  /** Never fails: a cancel request is only ever a wish. */
  cancel(key: Buffer): Promise<void>;
  /** Ends a backend, which unlike a cancel its SQL cannot catch. Never fails. */
  terminate(store: Store, pid: number): Promise<void>;
}

export interface TenantServerParts {
  name: string;
  db: Database;
  connection: Connection;
  /** Roles' passwords follow from it, so none is stored. */
  secret: Buffer;
  close(): Promise<void>;
}

export function tenantServer({
  name,
  db,
  connection,
  secret,
  close,
}: TenantServerParts): TenantServer {
  const passwordOf = (role: string): string =>
    createHmac("sha256", secret).update(`role ${role}`).digest("hex");

  function explain(store: Store, error: unknown): never {
    if (
      hasState(error, STATE.noDatabase, STATE.rejected, STATE.wrongPassword) ||
      isMissingRole(error)
    ) {
      throw new AppError(
        "misconfigured",
        store.server === name
          ? "The tenants' PostgreSQL server does not have this database, or does not let its role in. If it is lost, roll the tenant back or rebuild the workspace."
          : `This database is on the ${store.server} PostgreSQL server, and starlogz now uses the ${name} one. Its operator must check TENANT_POSTGRES_URL.`,
        { cause: error },
      );
    }
    const isAnswer =
      error instanceof PostgresError && !/^(08|57P|58)/.test(error.code);
    throw isAnswer ? error : away(error);
  }

  async function connect(
    store: Store,
    role: Role | "admin",
    parameters: Iterable<[string, string]>,
  ): Promise<Backend> {
    const user = roleName(store, role === "admin" ? "owner" : role);
    const login = {
      ...connection,
      database: store.store,
      ...(role !== "admin" && { user, password: passwordOf(user) }),
    };
    try {
      return await connectBackend(login, parameters).catch(async (error) => {
        // PostgreSQL lets every role change its own password.
        if (role === "admin" || !hasState(error, STATE.wrongPassword))
          throw error;
        await resetRole(db, user, passwordOf(user));
        return connectBackend(login, parameters);
      });
    } catch (error) {
      return explain(store, error);
    }
  }

  const server: TenantServer = {
    server: name,
    db,
    connect,
    close,
    create: (store, kind) => createDatabase(server, store, kind, passwordOf),
    drop: (store) => dropDatabase(db, store),
    query: (target, text, bounds) => runUserQuery(server, target, text, bounds),
    has: async ({ store }) =>
      (await db.query`SELECT FROM pg_database WHERE datname = ${store}`)
        .length > 0,
    cancel: (key) => sendCancel(connection, key).catch(() => {}),

    async terminate({ store }, pid) {
      await db.query`
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE pid = ${pid} AND datname = ${store}`.catch(() => {});
    },

    async withSession(store, role, signal, work) {
      signal.throwIfAborted();
      // A superuser must never pick up a function or an operator that a user made.
      const settings = {
        ...SESSION_SETTINGS,
        ...(role === "admin" && { search_path: "pg_catalog, pg_temp" }),
      };
      const session = new Session(
        await connect(store, role, Object.entries(settings)),
      );

      let ending: Promise<void> | undefined;
      const end = (): void => {
        session.backend.socket.destroy();
        ending = server.terminate(store, session.backend.pid);
      };
      signal.addEventListener("abort", end);
      try {
        signal.throwIfAborted();
        return await work(session);
      } catch (error) {
        signal.throwIfAborted();
        const isLost =
          error instanceof ConnectionClosed || hasState(error, STATE.shutDown);
        throw isLost ? away(error) : error;
      } finally {
        signal.removeEventListener("abort", end);
        session.close();
        await ending;
      }
    },
  };
  return server;
}

function isMissingRole(error: unknown): boolean {
  return (
    (error as { code?: unknown } | null)?.code === "42704" &&
    !(error instanceof PostgresError)
  );
}

function away(cause: unknown): AppError {
  return new AppError(
    "unavailable",
    "The tenants' PostgreSQL server is unavailable. Try again in a moment.",
    { cause },
  );
}
