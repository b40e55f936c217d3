import type { Command } from "commander";
import { parseConnectionString } from "../../platform/connection-string.ts";
import { AppError, reasonOf } from "../../platform/errors.ts";
import {
  advise,
  type ClientFlags,
  count,
  show,
} from "../client/client-command.ts";
import { nameOfInput, readInput } from "./input.ts";
import { asScript, showRows } from "./output.ts";
import { callOnce, dbCommand } from "./session.ts";

interface ImportFlags extends ClientFlags {
  template?: string;
  file?: string;
  url?: string;
  database?: string;
}

export function addSchema(db: Command): void {
  const schema = db
    .command("schema")
    .description("show or import a workspace's tables");
  dbCommand(schema, "show <workspace>", "list the tables and their columns")
    .option("--sql", "print the statements that would make them")
    .action(showSchema);
  dbCommand(
    schema,
    "import <workspace>",
    "add the tables of one source; those that exist stay as they are",
  )
    .option("--template <name>", "ecommerce, saas, blog or fintech")
    .option("-f, --file <path>", 'JSON with "tables", or - for standard input')
    .option("--url <address>", "the same at a public https address")
    .option(
      "--database <url>",
      "a PostgreSQL database at a public address; PGPASSWORD may hold its password",
    )
    .action(importSchema);
}

async function showSchema(
  workspace_id: string,
  flags: ClientFlags & { sql?: boolean },
): Promise<void> {
  if (flags.sql) {
    const { schema, schema_error } = await callOnce(
      flags,
      "workspaceDescribe",
      { workspace_id },
    );
    if (schema_error) throw new AppError("unavailable", schema_error);
    show(flags, { schema }, () => asScript(schema));
    return;
  }

  const result = await callOnce(flags, "schemaGet", { workspace_id });
  showRows(
    flags,
    result,
    result.tables.flatMap(({ name: table, columns, constraints }) => [
      ...columns.map((column) => ({
        table,
        column: column.name,
        type: column.type,
        null: column.nullable ? "yes" : "no",
        default: column.default,
        constraint: column.constraint,
      })),
      ...constraints.map((constraint) => ({
        table,
        column: null,
        type: null,
        null: null,
        default: null,
        constraint,
      })),
    ]),
  );
}

async function importSchema(
  workspace_id: string,
  flags: ImportFlags,
): Promise<void> {
  const source = await sourceOf(flags);
  const result = await callOnce(flags, "schemaImport", {
    workspace_id,
    ...source,
  });

  show(flags, result, ({ created, skipped }) =>
    [
      `Created ${count(created.length, "table")}${created.length > 0 ? `: ${created.join(", ")}` : ""}.`,
      ...(skipped.length > 0 ? [`Already there: ${skipped.join(", ")}.`] : []),
    ].join("\n"),
  );
  if (result.errors.length === 0) return;
  advise(!flags.json && result.errors.join("\n"));
  throw new AppError(
    "conflict",
    `${count(result.errors.length, "statement")} failed.`,
  );
}

async function sourceOf({
  template,
  file,
  url,
  database,
}: ImportFlags): Promise<object> {
  if ([template, file, url, database].filter(Boolean).length !== 1)
    throw new AppError(
      "bad_request",
      "Give one of --template, --file, --url and --database.",
    );

  if (file) return { source: "json", tables: await tablesIn(file) };
  if (database)
    return { source: "database", connection: connectionTo(database) };
  return template ? { source: "template", template } : { source: "url", url };
}

/** The list alone, or an object with it, as `schema show --json` prints. */
async function tablesIn(path: string): Promise<unknown[]> {
  const text = await readInput(path);
  let document: { tables?: unknown } | null;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw new AppError(
      "bad_request",
      `${nameOfInput(path)} is not JSON (${reasonOf(error)}). Run SQL with "db query WORKSPACE --file".`,
    );
  }

  const tables = document?.tables ?? document;
  if (Array.isArray(tables)) return tables;
  throw new AppError(
    "bad_request",
    `${nameOfInput(path)} has no list of "tables".`,
  );
}

function connectionTo(text: string): object {
  try {
    const { host, port, database, user, password, options } =
      parseConnectionString(text, "--database");
    return {
      host,
      port,
      database,
      user,
      password: password || process.env.PGPASSWORD,
      sslmode: options.sslmode,
    };
  } catch (error) {
    throw new AppError("bad_request", reasonOf(error));
  }
}
