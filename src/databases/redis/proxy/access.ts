import type { Caller } from "../../../identity/caller.ts";
import { API_KEY_PREFIX } from "../../../identity/credentials/api-keys.ts";
import type { Authenticator } from "../../../identity/credentials/authenticator.ts";
import {
  everyVisibleProject,
  type Role,
  visibleProjects,
} from "../../../identity/project-access.ts";
import type { Queryable } from "../../../platform/database.ts";
import { AppError, isAppError } from "../../../platform/errors.ts";
import { sql } from "../../../platform/sql.ts";
import { quote } from "../../../platform/text.ts";
import {
  databaseName,
  findTargets,
  parseDatabaseName,
  type Target,
} from "../../targets.ts";

export interface Access {
  /** Throws `unauthorized` for anything but a valid API key. */
  callerOf(key: string): Promise<Caller>;
  /** The one Redis database that a user name means to this caller. */
  route(caller: Caller, user: string): Promise<Target>;
  /** Throws if the caller may not even read. */
  mayWrite(caller: Caller, projectId: string): Promise<boolean>;
  /** Why a connection that was let in may not stay, if it may not. */
  objection(
    key: string,
    projectId: string,
    writes: boolean,
  ): Promise<string | undefined>;
}

export function createAccess(
  db: Queryable,
  authenticator: Authenticator,
): Access {
  /** All connections are checked at the same moment, and those of one key share the work. */
  const checking = new Map<string, Promise<boolean>>();

  async function callerOf(key: string): Promise<Caller> {
    if (key.startsWith(API_KEY_PREFIX)) return authenticator.authenticate(key);
    throw new AppError(
      "unauthorized",
      `The password must be an API key, which starts with ${API_KEY_PREFIX}.`,
    );
  }

  async function mayWrite(caller: Caller, projectId: string): Promise<boolean> {
    assertReadScope(caller);
    const [project] = await db.query<{ role: Role }>`
      SELECT role FROM ${visibleProjects(caller)} p WHERE id = ${projectId}`;
    if (!project)
      throw new AppError("forbidden", "The key no longer reaches the project.");
    return (
      project.role !== "viewer" && caller.scopes.includes("databases:write")
    );
  }

  async function objection(
    key: string,
    projectId: string,
    writes: boolean,
  ): Promise<string | undefined> {
    const id = `${projectId} ${key}`;
    const check =
      checking.get(id) ??
      callerOf(key)
        .then((caller) => mayWrite(caller, projectId))
        .finally(() => checking.delete(id));
    checking.set(id, check);

    try {
      return (await check) || !writes
        ? undefined
        : "The key may no longer write to the project.";
    } catch (error) {
      if (isAppError(error, "unauthorized") || isAppError(error, "forbidden"))
        return error.message;
      throw error;
    }
  }

  return {
    callerOf,
    mayWrite,
    objection,
    route: (caller, user) => route(db, caller, user),
  };
}

function assertReadScope({ scopes }: Caller): void {
  if (scopes.includes("databases:read")) return;
  throw new AppError("forbidden", "The key lacks the scope databases:read.");
}

async function route(
  db: Queryable,
  caller: Caller,
  user: string,
): Promise<Target> {
  assertReadScope(caller);
  const matches = /^[\w-]+$/.test(user) ? await named(db, caller, user) : [];
  const [first, second] = matches;
  if (!first) {
    throw new AppError(
      "not_found",
      `No Redis database ${quote(user)} for this key. The user is a tenant, "workspace", <workspace>_workspace or <blueprint>__<tenant>.`,
    );
  }
  if (!second) return first;

  const names = [...new Set(matches.map(databaseName))].slice(0, 10);
  throw new AppError(
    "conflict",
    matches.some(({ projectId }) => projectId !== first.projectId)
      ? `Several projects have a Redis database ${quote(user)}. Use a key that is bound to one project.`
      : `${quote(user)} could mean several Redis databases. Sign in as one of: ${names.join(", ")}.`,
  );
}

/** A full name comes first, so that a tenant called `shop_workspace` cannot hide a workspace. */
async function named(
  db: Queryable,
  caller: Caller,
  user: string,
): Promise<Target[]> {
  const full = parseDatabaseName(user);
  const short =
    user === "workspace" ? sql`tenant IS NULL` : sql`tenant = ${user}`;
  const conditions = full
    ? [
        sql`workspace = ${full.workspace}
            AND ${full.tenant === null ? sql`tenant IS NULL` : sql`tenant = ${full.tenant}`}`,
        short,
      ]
    : [short];

  for (const condition of conditions) {
    const matches = await findTargets(
      db,
      sql`engine = 'redis' AND ${condition}
          AND "projectId" IN (SELECT id FROM ${everyVisibleProject(caller)} p)`,
    );
    if (matches.length > 0) return matches;
  }
  return [];
}
