import { type ErrorFields, STATE } from "./wire/errors.ts";

/** The errors that the proxy and the API give in place of PostgreSQL's. */

export const DDL_REFUSED =
  "DDL not allowed on tenant databases - use workspace mode";

export const DDL_REFUSED_BY_API =
  "DDL not allowed on tenant databases. Deploy schema through blueprints.";

/** How long a cancelled query has to stop before its connection is ended. */
export const GRACE_MS = 1_000;

export function timedOut(limitMs: number): ErrorFields {
  return {
    severity: "ERROR",
    code: STATE.cancelled,
    message: `canceling statement due to query_timeout_ms (${limitMs})`,
  };
}

/** A small result can be complete, and its statement committed, before a cancel arrives. */
export function tooManyRows(limit: number, hasFinished: boolean): ErrorFields {
  return {
    severity: "ERROR",
    code: STATE.overLimit,
    message: `the result has more rows than max_rows_per_query (${limit})`,
    detail: hasFinished
      ? "The statement ran to its end, so any change that it made stands."
      : undefined,
    hint: "Add a LIMIT, fetch from a cursor, or raise the workspace's setting.",
  };
}

const DDL_WORD =
  /\b(create|alter|drop|truncate|reassign|refresh|comment|grant|revoke)\s/i;

/**
 * Whether a tenant's error is a refusal of DDL. Some DDL, such as TRUNCATE and
 * CREATE ROLE, fires no event trigger and fails only for lack of a privilege.
 */
export function refusesDdl(
  { code, message, where = "" }: ErrorFields,
  query: string,
): boolean {
  if (code !== STATE.noPrivilege || /row-level security/.test(message))
    return false;
  return (
    message === DDL_REFUSED ||
    /^permission denied for schema public|to create temporary/.test(message) ||
    DDL_WORD.test(where) ||
    DDL_WORD.test(query)
  );
}
