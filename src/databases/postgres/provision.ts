import { randomBytes } from "node:crypto";
import type { Queryable } from "../../platform/database.ts";
import type { Store, StoreKind } from "../engine.ts";
import { deadline } from "../queries.ts";
import capture from "./capture.sql" with { type: "text" };
import type { TenantServer } from "./server.ts";
import tenantGuard from "./tenant.sql" with { type: "text" };
import { deriveKeys, verifierOf } from "./wire/scram.ts";

/**
 * Each database has roles of its own, which can connect nowhere else.
 * - `owner` owns what is in it. Users get it in a workspace; in a tenant, only deployments do.
 * - `app` is what users get in a tenant. It reads and writes rows, and owns nothing.
 * - `keeper` backs a tenant up and restores it, past row security and triggers.
 *
 * The database itself belongs to the superuser, so that no user can change its settings or grants.
 */
export type Role = "owner" | "app" | "keeper";

const ROLES: Role[] = ["keeper", "app", "owner"];

/** Generated names are letters, digits and `_`, and so are safe in SQL as they are. */
export function roleName({ store }: Store, role: Role): string {
  return `${store}_${role}`;
}

async function passwordClause(password: string): Promise<string> {
  return `PASSWORD '${verifierOf(await deriveKeys(password, randomBytes(16)))}'`;
}

export async function resetRole(
  db: Queryable,
  role: string,
  password: string,
): Promise<void> {
  await db.script(`ALTER ROLE ${role} ${await passwordClause(password)}`);
}

export async function createDatabase(
  server: TenantServer,
  store: Store,
  kind: StoreKind,
  passwordOf: (role: string) => string,
): Promise<void> {
  const database = store.store;
  const [keeper, app, owner] = ROLES.map((role) => roleName(store, role)) as [
    string,
    string,
    string,
  ];
  const createRole = async (role: string, rights = ""): Promise<string> =>
    `CREATE ROLE ${role} LOGIN ${rights} ${await passwordClause(passwordOf(role))};`;

  const forEveryKind = `
    ${await createRole(owner)}
    REVOKE ALL ON DATABASE ${database} FROM PUBLIC;
    GRANT CONNECT, CREATE, TEMPORARY ON DATABASE ${database} TO ${owner};
    ALTER SCHEMA public OWNER TO ${owner};
    -- Errors' contexts are read in English.
    ALTER DATABASE ${database} SET lc_messages = 'C';`;

  const forTenant = async (): Promise<string> => `
    ${await createRole(app)}
    ${await createRole(keeper, `BYPASSRLS IN ROLE ${owner}`)}
    ALTER ROLE ${keeper} SET session_replication_role = replica;
    GRANT CONNECT ON DATABASE ${database} TO ${app};
    -- By name, because many schemas take these from PUBLIC.
    GRANT USAGE ON SCHEMA public TO ${app};
    ALTER DEFAULT PRIVILEGES FOR ROLE ${owner} GRANT EXECUTE ON ROUTINES TO ${app};
    ALTER DEFAULT PRIVILEGES FOR ROLE ${owner} GRANT USAGE ON SCHEMAS TO ${app};
    ALTER DEFAULT PRIVILEGES FOR ROLE ${owner} GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO ${app};
    ALTER DEFAULT PRIVILEGES FOR ROLE ${owner} GRANT USAGE, SELECT, UPDATE ON SEQUENCES TO ${app};
    ${tenantGuard}
    GRANT USAGE ON SCHEMA starlogz TO ${owner};
    GRANT SELECT, UPDATE ON starlogz.progress TO ${owner};`;

  const forKind =
    kind === "tenant" ? await forTenant() : kind === "design" ? capture : "";
  await server.db.script(
    `CREATE DATABASE ${database} TEMPLATE template0 ENCODING 'UTF8'`,
  );
  await server.withSession(
    store,
    "admin",
    deadline("Making the database"),
    (session) => session.script(`${forEveryKind}\n${forKind}`),
  );
}

export async function dropDatabase(db: Queryable, store: Store): Promise<void> {
  await db.script(`DROP DATABASE IF EXISTS ${store.store} WITH (FORCE)`);
  await db.script(
    `DROP ROLE IF EXISTS ${ROLES.map((role) => roleName(store, role))}`,
  );
}
