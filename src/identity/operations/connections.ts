import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { id } from "../../platform/fields.ts";
import type { Caller } from "../caller.ts";
import { revokeAuthorization } from "../credentials/authorizations.ts";
import { operation } from "../operation.ts";
import { assertNotLimited } from "../project-access.ts";

const connectionSchema = z.object({
  id: z.string(),
  client: z.string(),
  client_id: z.string().optional(),
  scopes: z.array(z.string()),
  project: z.string().optional(),
  created_at: z.iso.datetime(),
  last_used_at: z.iso.datetime().optional(),
});

async function listConnections(
  db: Queryable,
  caller: Caller,
): Promise<z.output<typeof connectionSchema>[]> {
  assertNotLimited(caller);
  const rows = await db.query<{
    id: string;
    client: string;
    clientId: string | null;
    scopes: string[];
    project: string | null;
    createdAt: Date;
    lastUsedAt: Date | null;
  }>`
    SELECT a.id, coalesce(c.name, 'starlogz-server token') AS client,
           a.client_id AS "clientId", a.scopes, p.slug AS project,
           a.created_at AS "createdAt", a.last_used_at AS "lastUsedAt"
    FROM authorizations a
    LEFT JOIN oauth_clients c ON c.id = a.client_id
    LEFT JOIN projects p ON p.id = a.project_id
    WHERE a.user_id = ${caller.userId} AND a.revoked_at IS NULL
      AND a.expires_at > now()
    ORDER BY a.id DESC`;

  return rows.map((row) => ({
    id: row.id,
    client: row.client,
    client_id: row.clientId ?? undefined,
    scopes: row.scopes,
    project: row.project ?? undefined,
    created_at: row.createdAt.toISOString(),
    last_used_at: row.lastUsedAt?.toISOString(),
  }));
}

export const connectionList = operation({
  name: "connection_list",
  title: "List connected clients",
  description: "List the clients that you have allowed to use starlogz as you.",
  route: "GET /connections",
  scope: "org:admin",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({ connections: z.array(connectionSchema) }),
  run: async ({ caller, db }) => ({
    connections: await listConnections(db, caller),
  }),
});

export const connectionRevoke = operation({
  name: "connection_revoke",
  title: "Disconnect a client",
  description: "End a client's access, with all of its tokens.",
  route: "DELETE /connections/{id}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ id }),
  output: z.object({}),
  async run(context, { id }) {
    const connections = await listConnections(context.db, context.caller);
    if (!connections.some((connection) => connection.id === id.toLowerCase())) {
      throw new AppError("not_found", `No connection ${id}.`);
    }

    await revokeAuthorization(context.db, context, id, "user_request");
    context.recheckCredentials();
    return {};
  },
});
