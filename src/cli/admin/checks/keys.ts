import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import {
  KEY_FILE,
  loadSigningKey,
} from "../../../identity/credentials/signing-key.ts";
import type { Queryable } from "../../../platform/database.ts";
import {
  createSealer,
  dataDirEncryptionKey,
} from "../../../platform/encryption.ts";
import type { Settings } from "../../../server/settings.ts";
import { type Checkup, fail, ok, type Verdict, warn } from "./findings.ts";

const GRANTS_TRIED = 1_000;

export async function checkKeys(
  checkup: Checkup,
  settings: Settings,
  jwkPath: string | undefined,
  db: Queryable | undefined,
): Promise<void> {
  await checkup.run("signing-key", () =>
    judgeSigningKey(settings.dataDir, jwkPath, db),
  );
  await checkup.run("encryption-key", () => judgeEncryptionKey(settings, db));
}

async function judgeSigningKey(
  dataDir: string,
  jwkPath: string | undefined,
  db: Queryable | undefined,
): Promise<Verdict> {
  const path = jwkPath ?? join(dataDir, KEY_FILE);
  if (!jwkPath && !existsSync(path)) {
    return warn(
      `There is no ${path}. The next start makes it; if the server is given --jwk-path, give that here too.`,
    );
  }

  const { kid } = await loadSigningKey(path, dataDir);
  const rows =
    db &&
    (await db.query<{ isRetired: boolean }>`
    SELECT retired_at IS NOT NULL AS "isRetired" FROM signing_keys WHERE kid = ${kid}`);
  if (rows?.[0]?.isRetired) {
    return fail(
      `${kid} was retired. Start with a new key: see "starlogz-server jwk --help".`,
    );
  }

  const exposed = await judgeMode(path);
  if (exposed) return exposed;
  if (!rows) return ok(`${kid} is readable.`);
  return rows.length > 0
    ? ok(`${kid} is published in the database.`)
    : warn(
        `No server on this database has used ${kid}. Restart the server to publish it, or check --jwk-path.`,
      );
}

async function judgeEncryptionKey(
  { dataDir, encryptionKey, github }: Settings,
  db: Queryable | undefined,
): Promise<Verdict> {
  const path = join(dataDir, "token-encryption.key");
  const source = encryptionKey ? "TOKEN_ENCRYPTION_KEY" : path;
  const grants = db ? await someGrants(db) : [];
  // Without GitHub sign-in, the server never opens them.
  const unusable = github ? fail : warn;
  const remedy = "Set TOKEN_ENCRYPTION_KEY to the key that encrypted them.";

  if (!encryptionKey && !existsSync(path)) {
    return grants.length > 0
      ? unusable(
          `The database has GitHub tokens, and there is no ${path}. ${remedy}`,
        )
      : ok("None is needed yet.");
  }

  const sealer = createSealer(
    encryptionKey ?? (await dataDirEncryptionKey(dataDir)),
  );
  const closed = grants.filter(({ id, sealed }) => {
    try {
      sealer.open(sealed, id);
      return false;
    } catch {
      return true;
    }
  });
  if (closed.length > 0) {
    return unusable(
      `${source} does not open ${closed.length} of ${grants.length} stored GitHub tokens. ${remedy}`,
    );
  }

  const exposed = encryptionKey ? undefined : await judgeMode(path);
  const proof =
    grants.length > 0 ? "opens the stored GitHub tokens" : "is valid";
  return exposed ?? ok(`${source} ${proof}.`);
}

async function someGrants(
  db: Queryable,
): Promise<{ id: string; sealed: Uint8Array }[]> {
  // With migrations pending, the table may not be there.
  const table = await db.query`SELECT WHERE to_regclass('grants') IS NOT NULL`;
  if (table.length === 0) return [];

  return db.query`
    SELECT identity_id AS id, sealed_tokens AS sealed FROM grants
    ORDER BY checked_at LIMIT ${GRANTS_TRIED}`;
}

/** A group may be how the server itself gets at a mounted secret. */
async function judgeMode(path: string): Promise<Verdict | undefined> {
  const { mode } = await stat(path);
  if (process.platform === "win32" || !(mode & 0o066)) return undefined;

  const advice = `can read or change ${path}. Run "chmod 600" on it.`;
  return mode & 0o006
    ? fail(`Any user ${advice}`)
    : warn(`Its group ${advice}`);
}
