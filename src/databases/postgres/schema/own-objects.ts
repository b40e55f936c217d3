import { type Statement, sql } from "../../../platform/sql.ts";

/** The schemas that users' objects are in. */
export const OWN_SCHEMAS: Statement = sql`(
  SELECT oid FROM pg_namespace
  WHERE nspname !~ '^pg_' AND nspname NOT IN ('information_schema', 'starlogz'))`;

/** The oids in one catalogue of what extensions have made, and of what is part of another object. */
export function madeByOthers(catalogue: Statement): Statement {
  return sql`(
    SELECT objid FROM pg_depend
    WHERE classid = '${catalogue}'::regclass AND objsubid = 0 AND deptype IN ('e', 'i')
      AND NOT (refclassid = classid AND refobjid = objid))`;
}

/** The rows of `pg_class` that users have made. */
export const OWN_RELATIONS: Statement = sql`(
  SELECT * FROM pg_class
  WHERE relnamespace IN ${OWN_SCHEMAS} AND oid NOT IN ${madeByOthers(sql`pg_class`)})`;
