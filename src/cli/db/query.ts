import { type Command, Option } from "commander";
import { AppError, isAppError } from "../../platform/errors.ts";
import { advise, type ClientFlags, count } from "../client/client-command.ts";
import { plainJson, printColumns } from "../table.ts";
import { statementFrom } from "./input.ts";
import { asText } from "./output.ts";
import { dbCommand, inProject, type Result } from "./session.ts";

/** The most that the server sends. Its default suits an agent's context. */
const RESULT_CHARACTERS = 4_000_000;

interface QueryFlags extends ClientFlags {
  file?: string;
  tenant?: string;
  allTenants?: boolean;
}

type Answer = Result<"adminQuery">;

export function addQuery(db: Command): void {
  dbCommand(
    db,
    "query <workspace> [statement]",
    "run SQL or a Redis command in a workspace, or in its tenants",
  )
    .option("-f, --file <path>", "read it from a file, or - for standard input")
    .option("-t, --tenant <name>", "run it on this tenant's live data")
    .addOption(
      new Option(
        "--all-tenants",
        "run it on every tenant's live data",
      ).conflicts("tenant"),
    )
    .action(query);
}

async function query(
  name: string,
  given: string | undefined,
  flags: QueryFlags,
): Promise<void> {
  const { tenant, allTenants } = flags;
  const args = {
    query: await statementFrom(given, flags.file),
    max_characters: RESULT_CHARACTERS,
  };
  const call = await inProject(flags);

  const answer: Answer = await (tenant !== undefined || allTenants
    ? call("adminQuery", {
        ...args,
        blueprint: name,
        tenant_id: tenant,
        all_tenants: allTenants,
      })
    : call("workspaceQuery", { ...args, workspace_id: name })
  ).catch((error) => {
    // The database refused the statement: a failure, and not a wrong call of this command.
    throw isAppError(error, "bad_request")
      ? new AppError("conflict", error.message)
      : error;
  });

  if (flags.json) console.log(plainJson(answer));
  else if (answer.results) printEach(answer.results);
  else printOne(answer);

  if (answer.failed_tenants)
    throw new AppError(
      "conflict",
      `The query failed on ${answer.failed_tenants} of ${count(answer.total_tenants ?? 0, "tenant")}.`,
    );
}

function printOne({
  columns = [],
  rows = [],
  row_count = 0,
  truncated,
  command,
  execution_time,
}: Answer): void {
  if (columns.length === 0) {
    console.log(outcomeOf(command, row_count));
    return;
  }

  printColumns(
    columns,
    rows.map((row) => row.map(asText)),
  );
  advise(`${count(row_count, "row")} in ${execution_time}.`);
  advise(
    truncated &&
      `Only the first ${count(rows.length, "row")} fit. A driver can read them all.`,
  );
}

function outcomeOf(command = "Done", changed = 0): string {
  return changed > 0 ? `${command}: ${count(changed, "row")}` : command;
}

/** Tenants at different versions may answer with different columns, and each kind gets a table. */
function printEach(results: NonNullable<Answer["results"]>): void {
  const answered = results.filter(({ error }) => error === undefined);
  for (const alike of Map.groupBy(answered, ({ columns }) =>
    JSON.stringify(columns),
  ).values()) {
    const columns = alike[0]?.columns ?? [];
    printColumns(
      ["tenant", ...(columns.length > 0 ? columns : ["result"])],
      alike.flatMap(({ tenant_id, rows = [], command, row_count }) =>
        columns.length > 0
          ? rows.map((row) => [tenant_id, ...row.map(asText)])
          : [[tenant_id, outcomeOf(command, row_count)]],
      ),
    );
  }

  advise(results.length === 0 && "The blueprint has no tenants.");
  for (const {
    tenant_id,
    error,
    truncated,
    rows = [],
    row_count = 0,
  } of results) {
    advise(error && `${tenant_id}: ${error}`);
    advise(
      truncated &&
        `${tenant_id}: only ${rows.length} of ${count(row_count, "row")} fit.`,
    );
  }
}
