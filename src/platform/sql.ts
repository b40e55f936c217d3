/** SQL text with its values kept apart. Made only by the `sql` tag. */
export class Statement {
  constructor(
    readonly strings: readonly string[],
    readonly values: readonly unknown[],
  ) {}
}

/** Values become parameters; a nested `sql` fragment is spliced in as SQL. */
export function sql(
  strings: TemplateStringsArray,
  ...values: unknown[]
): Statement {
  return new Statement(strings, values);
}

/** Appends the statement's values to `parameters` and returns its text. */
export function compile(statement: Statement, parameters: unknown[]): string {
  let text = statement.strings[0] ?? "";
  statement.values.forEach((value, index) => {
    text +=
      value instanceof Statement
        ? compile(value, parameters)
        : `$${parameters.push(value ?? null)}`;
    text += statement.strings[index + 1];
  });
  return text;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Text that is SQL already, such as quoted identifiers or what PostgreSQL itself has written. */
export function verbatim(text: string): Statement {
  return new Statement([text], []);
}
