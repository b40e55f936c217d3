import type { Queryable } from "../platform/database.ts";

/** Deletes what has expired. Safe to run on several servers at once. */
export async function cleanUp(
  db: Queryable,
  refreshGraceSeconds: number,
): Promise<void> {
  await db.query`DELETE FROM account_links WHERE expires_at < now()`;
  await db.query`DELETE FROM browser_sessions WHERE expires_at < now()`;
  await db.query`DELETE FROM invitations WHERE expires_at < now()`;
  await db.query`DELETE FROM authorization_codes WHERE expires_at < now()`;
  await db.query`DELETE FROM refresh_tokens WHERE expires_at < now()`;
  await db.query`
    UPDATE refresh_tokens SET successor_salt = NULL
    WHERE successor_salt IS NOT NULL
      AND rotated_at < now() - make_interval(secs => ${refreshGraceSeconds})`;

  // These wait a day, in case a server's clock is behind the database's.
  await db.query`
    DELETE FROM spent_tokens WHERE expires_at < now() - interval '1 day'`;
  await db.query`
    DELETE FROM authorizations
    WHERE least(expires_at, revoked_at) < now() - interval '1 day'`;
  await db.query`
    DELETE FROM signing_keys
    WHERE retired_at IS NULL AND needed_until < now() - interval '1 day'`;

  await db.query`
    DELETE FROM api_keys
    WHERE least(expires_at, revoked_at) < now() - interval '30 days'`;
  // Some clients present an old id for ever, so one that was used is kept.
  await db.query`
    DELETE FROM oauth_clients
    WHERE first_used_at IS NULL AND created_at < now() - interval '30 days'`;
  await db.query`
    DELETE FROM audit_events WHERE created_at < now() - interval '400 days'`;
}
