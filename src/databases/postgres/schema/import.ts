import { verbatim } from "../../../platform/sql.ts";
import { describeError, hasState, PostgresError } from "../wire/errors.ts";
import type { Session } from "../wire/session.ts";
import type { Definition } from "./definitions.ts";

/** SQLSTATEs for a table, a schema, a function or another object that exists. */
const EXISTS = ["42P07", "42P06", "42723", "42710"];

export interface Imported {
  executed: Definition[];
  skipped: Definition[];
  errors: string[];
}

/**
 * Runs each definition by itself. One that fails is tried again as long as others
 * succeed, since it may need them. A table that exists is left without any change.
 */
export async function importDefinitions(
  session: Session,
  definitions: Definition[],
): Promise<Imported> {
  const executed: Definition[] = [];
  const skipped: Definition[] = [];
  const outcomes = new Map<string, "made" | "there">();
  const reasons = new Map<Definition, string>();

  async function settle(definition: Definition): Promise<boolean> {
    const { kind, name, statement } = definition;
    if (kind === "part" && outcomes.get(name) !== "made") {
      reasons.set(definition, `${name} was not made.`);
      return outcomes.has(name) && skipped.push(definition) > 0;
    }

    // As a prepared statement, so that text from elsewhere cannot add a second one.
    const error = await session.query`${verbatim(statement)}`.then(
      () => undefined,
      (thrown) => {
        if (
          thrown instanceof PostgresError &&
          thrown.fields.severity === "ERROR"
        )
          return thrown;
        throw thrown;
      },
    );
    if (error && !isThere(definition, error)) {
      reasons.set(definition, describeError(error.fields));
      return false;
    }

    (error ? skipped : executed).push(definition);
    if (kind === "table" || kind === "view")
      outcomes.set(name, error ? "there" : "made");
    return true;
  }

  await session.script(
    "SET check_function_bodies = off; SET search_path = public",
  );
  let left = definitions;
  for (let before = -1; left.length !== before; ) {
    before = left.length;
    const failed: Definition[] = [];
    for (const definition of left)
      if (!(await settle(definition))) failed.push(definition);
    left = failed;
  }

  const errors = left.map(
    (definition) =>
      `${definition.statement.split("\n")[0]?.replace(/ \($/, "").slice(0, 200)}: ${reasons.get(definition)}`,
  );
  return { executed, skipped, errors };
}

/** For a new table's index, a name that is taken is a failure: the table would lack it. */
function isThere({ kind }: Definition, error: PostgresError): boolean {
  return kind !== "part" && hasState(error, ...EXISTS);
}
