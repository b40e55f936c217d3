import { tooMany } from "../platform/counters.ts";
import { only, type Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { newId } from "../platform/ids.ts";
import { newSecret } from "../platform/secrets.ts";
import type { Hosting } from "./hosting.ts";
import type { Quotas } from "./settings.ts";

type Needs = Pick<Hosting, "db" | "sealer">;

const PASSWORD_PREFIX = "starlogz_db_";

export interface ProxyPassword {
  password: string;
  passwordId: string;
}

/** Nothing for a project that is unknown, in the trash, or has never used the module. */
export async function findProxyPassword(
  { db, sealer }: Needs,
  projectId: string,
): Promise<ProxyPassword | undefined> {
  const [row] = await db.query<{ sealed: Uint8Array; passwordId: string }>`
    SELECT d.proxy_password AS sealed, d.password_id AS "passwordId"
    FROM db_projects d JOIN projects p ON p.id = d.project_id
    WHERE d.project_id = ${projectId} AND p.deleted_at IS NULL`;
  return (
    row && {
      password: sealer.open(row.sealed, projectId),
      passwordId: row.passwordId,
    }
  );
}

/** The project's proxy password. Its first use of the module makes one. */
export async function proxyPasswordOf(
  { db, sealer }: Needs,
  projectId: string,
): Promise<string> {
  const { sealed } = await db.query<{ sealed: Uint8Array }>`
    INSERT INTO db_projects (project_id, proxy_password, password_id)
    VALUES (${projectId}, ${sealer.seal(newSecret(PASSWORD_PREFIX), projectId)}, ${newId()})
    ON CONFLICT (project_id) DO UPDATE SET project_id = excluded.project_id
    RETURNING proxy_password AS sealed`.then(only);
  return sealer.open(sealed, projectId);
}

export async function replaceProxyPassword(
  { db, sealer }: Omit<Needs, "db"> & { db: Queryable },
  projectId: string,
): Promise<string> {
  const password = newSecret(PASSWORD_PREFIX);
  await db.query`
    INSERT INTO db_projects (project_id, proxy_password, password_id)
    VALUES (${projectId}, ${sealer.seal(password, projectId)}, ${newId()})
    ON CONFLICT (project_id) DO UPDATE
    SET proxy_password = excluded.proxy_password, password_id = excluded.password_id`;
  return password;
}

export interface Usage {
  quotas: Quotas;
  used: Omit<Quotas, "connections">;
}

export async function usageOf(
  db: Queryable,
  defaults: Quotas,
  projectId: string,
): Promise<Usage> {
  const { exceptions, ...used } = await db.query<
    Usage["used"] & { exceptions: Partial<Quotas> | null }
  >`
    SELECT (SELECT quotas FROM db_projects WHERE project_id = ${projectId}) AS exceptions,
           (SELECT count(*)::integer FROM db_workspaces WHERE project_id = ${projectId}) AS workspaces,
           (SELECT count(*)::integer FROM db_tenants WHERE project_id = ${projectId}) AS tenants,
           (SELECT count(DISTINCT (t.id, b.created_at))::integer
            FROM db_backups b
            JOIN db_tenant_databases d ON d.id = b.database_id
            JOIN db_tenants t ON t.id = d.tenant_id
            WHERE t.project_id = ${projectId} AND b.type <> 'scheduled'
              AND b.created_at > now() - interval '1 hour') AS backups_per_hour`.then(
    only,
  );
  return { quotas: { ...defaults, ...exceptions }, used };
}

/** In a transaction, the project's other additions wait until it ends. */
export async function assertRoomFor(
  tx: Queryable,
  defaults: Quotas,
  projectId: string,
  kind: keyof Usage["used"],
): Promise<void> {
  await tx.query`SELECT FROM db_projects WHERE project_id = ${projectId} FOR NO KEY UPDATE`;
  const { quotas, used } = await usageOf(tx, defaults, projectId);
  if (used[kind] < quotas[kind]) return;
  if (kind === "backups_per_hour") {
    throw tooMany(
      `${quotas[kind]} backups and rollbacks an hour for one project`,
      10 * 60,
    );
  }
  throw new AppError(
    "forbidden",
    `The project has reached its quota of ${quotas[kind]} ${kind}. Delete one for good, or ask the operator to raise it.`,
  );
}
