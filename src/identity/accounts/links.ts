import type { Queryable } from "../../platform/database.ts";
import { newSecret, sha256 } from "../../platform/secrets.ts";
import type { Site } from "../../platform/site.ts";

const LINKS = {
  first_account: { page: "/auth/signup?invitation=", days: 7 },
  sign_up: { page: "/auth/signup?invitation=", days: 7 },
  set_password: { page: "/auth/password?link=", days: 1 },
} as const;

/** Returns a URL that works once. Only its hash is stored. */
export async function createAccountLink(
  db: Queryable,
  site: Site,
  purpose: keyof typeof LINKS,
  userId?: string,
): Promise<string> {
  const { page, days } = LINKS[purpose];
  const secret = newSecret();
  await db.query`
    INSERT INTO account_links (secret_hash, purpose, user_id, expires_at)
    VALUES (${sha256(secret)}, ${purpose}, ${userId},
            now() + make_interval(days => ${days}))`;
  return `${site.url}${page}${secret}`;
}
