import { only, type Queryable } from "./database.ts";
import { newSecret } from "./secrets.ts";

/** Values that every server and command on one database shares. */

export async function sharedSecret(
  db: Queryable,
  name: string,
): Promise<string> {
  const rows = await db.query<{ value: string }>`
    INSERT INTO installation (name, value) VALUES (${name}, ${newSecret()})
    ON CONFLICT (name) DO UPDATE SET value = installation.value
    RETURNING value`;
  return only(rows).value;
}

/** Lets commands that run without the server's settings use its URL. */
export async function recordServerUrl(
  db: Queryable,
  url: string,
): Promise<void> {
  await db.query`
    INSERT INTO installation (name, value) VALUES ('server_url', ${url})
    ON CONFLICT (name) DO UPDATE SET value = excluded.value`;
}

export async function lastServerUrl(
  db: Queryable,
): Promise<string | undefined> {
  const [row] = await db.query<{ value: string }>`
    SELECT value FROM installation WHERE name = 'server_url'`;
  return row?.value;
}
