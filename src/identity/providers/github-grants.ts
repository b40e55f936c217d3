import { setTimeout as sleep } from "node:timers/promises";
import type { Database } from "../../platform/database.ts";
import type { Sealer } from "../../platform/encryption.ts";
import { isAppError } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log.ts";
import { sql } from "../../platform/sql.ts";
import { type Identity, updateIdentity } from "../accounts/identities.ts";
import { signOutEverywhere } from "../accounts/users.ts";
import { audit, THE_SERVER } from "../audit.ts";
import {
  fetchProfile,
  type GitHubSettings,
  type GitHubTokens,
  requestTokens,
} from "./github-api.ts";

const RENEW_EARLY_MS = 30 * 60 * 1000;
const STORE_ATTEMPTS = 5;

/** GitHub's tokens, kept to learn when a person revokes the app or leaves an organisation. */
export interface GitHubGrants {
  save(identity: Identity, tokens: GitHubTokens): Promise<void>;
  /** Asks GitHub about one user, unless that was done in the last five minutes. */
  checkUser(userId: string): Promise<void>;
  /** Asks GitHub about everyone who was last checked over an hour ago. */
  checkDue(stopping: AbortSignal): Promise<void>;
}

export interface GrantOptions {
  db: Database;
  github: GitHubSettings;
  sealer: Sealer;
  log: Logger;
  recheckCredentials(): void;
}

interface Grant extends Identity {
  sealed: Uint8Array;
}

export function createGitHubGrants(options: GrantOptions): GitHubGrants {
  const { db, github, sealer, log } = options;

  /**
   * A refresh token works once, so only one server may use it. Moving
   * `checked_at` is the claim, and holds no lock while GitHub answers.
   */
  async function checkNext(minutes: number, userId?: string): Promise<boolean> {
    const [grant] = await db.query<Grant>`
      WITH due AS (
        SELECT g.identity_id, u.id AS user_id, u.name
        FROM grants g
        JOIN identities i ON i.id = g.identity_id
        JOIN users u ON u.id = i.user_id
        WHERE g.checked_at < now() - make_interval(mins => ${minutes})
          AND i.issuer = ${github.url}
          ${userId ? sql`AND u.id = ${userId}` : sql``}
        LIMIT 1
        FOR UPDATE OF g SKIP LOCKED
      )
      UPDATE grants g SET checked_at = now()
      FROM due
      WHERE g.identity_id = due.identity_id
      RETURNING g.identity_id AS id, g.sealed_tokens AS sealed,
                json_build_object('id', due.user_id, 'name', due.name) AS user`;
    if (!grant) return false;

    try {
      const profile = await fetchProfile(github, await freshTokens(grant));
      await db.transaction((tx) => updateIdentity(tx, grant, profile));
    } catch (err) {
      if (isAppError(err, "unauthorized")) await withdraw(grant);
      else log.warn({ err }, "could not check a grant with GitHub; it is kept");
    }
    return true;
  }

  async function freshTokens(grant: Grant): Promise<GitHubTokens> {
    const tokens: GitHubTokens = JSON.parse(
      sealer.open(grant.sealed, grant.id),
    );
    const lastsMs = (tokens.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now();
    if (!tokens.refresh || lastsMs > RENEW_EARLY_MS) return tokens;

    const renewed = await requestTokens(github, {
      grant_type: "refresh_token",
      refresh_token: tokens.refresh,
    });
    await storeRenewed(grant, sealer.seal(JSON.stringify(renewed), grant.id));
    return renewed;
  }

  /** The old tokens are dead by now, so a short database outage is waited out. */
  async function storeRenewed(grant: Grant, sealed: Buffer): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        await db.query`
          UPDATE grants SET sealed_tokens = ${sealed}
          WHERE identity_id = ${grant.id} AND sealed_tokens = ${grant.sealed}`;
        grant.sealed = sealed;
        return;
      } catch (error) {
        if (attempt === STORE_ATTEMPTS) throw error;
        await sleep(1_000);
      }
    }
  }

  async function withdraw({ id, user, sealed }: Grant): Promise<void> {
    await db.transaction(async (tx) => {
      // No row means that they signed in again meanwhile.
      const ended = await tx.query`
        DELETE FROM grants
        WHERE identity_id = ${id} AND sealed_tokens = ${sealed}
        RETURNING identity_id`;
      if (ended.length === 0) return;

      // Nothing vouches for their affiliations until they sign in there again.
      await tx.query`
        WITH unvouched AS (
          UPDATE identities SET affiliations = '{}' WHERE id = ${id}
        )
        UPDATE users SET lapsed_at = now() WHERE id = ${user.id}`;
      await signOutEverywhere(tx, user.id);
      await audit(tx, THE_SERVER, "account.access_withdrawn", {
        userId: user.id,
        details: { issuer: github.url },
      });
    });
    options.recheckCredentials();
  }

  return {
    async save({ id, user }, tokens) {
      await db.query`
        WITH restored AS (
          UPDATE users SET lapsed_at = NULL WHERE id = ${user.id}
        )
        INSERT INTO grants (identity_id, sealed_tokens)
        VALUES (${id}, ${sealer.seal(JSON.stringify(tokens), id)})
        ON CONFLICT (identity_id) DO UPDATE
        SET sealed_tokens = excluded.sealed_tokens, checked_at = now()`;
    },

    async checkUser(userId) {
      await checkNext(5, userId);
    },

    async checkDue(stopping) {
      while (!stopping.aborted && (await checkNext(60)));
    },
  };
}
