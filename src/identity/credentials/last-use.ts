import type { Queryable } from "../../platform/database.ts";
import { isAppError } from "../../platform/errors.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import type { Caller } from "../caller.ts";

/** A column of a `CheckedCaller`. A write for each request would cost more than the check. */
export const LAST_USE_IS_OLD = sql`
  (last_used_at IS NULL OR last_used_at < now() - interval '1 minute') AS "lastUseIsOld"`;

export type CheckedCaller = Caller & { lastUseIsOld: boolean };

/** Notes the use in the credential's table. A database that takes no writes still lets its readers in. */
export async function noteUse(
  db: Queryable,
  table: Statement,
  { lastUseIsOld, ...caller }: CheckedCaller,
): Promise<Caller> {
  if (lastUseIsOld) {
    await db.query`
      UPDATE ${table} SET last_used_at = now() WHERE id = ${caller.credentialId}`.catch(
      (error) => {
        if (!isAppError(error, "unavailable")) throw error;
      },
    );
  }
  return caller;
}
