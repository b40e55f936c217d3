import type { Command } from "commander";
import type { z } from "zod";
import type { Operation } from "../../identity/operation.ts";
import { AppError } from "../../platform/errors.ts";
import { parseJson } from "../../platform/http.ts";
import { type JsonSchema, jsonSchemaOf } from "../../platform/json-schema.ts";
import { didYouMean } from "../../platform/nearest.ts";
import { quote } from "../../platform/text.ts";
import { OPERATIONS } from "../../server/operations.ts";
import { plainJson } from "../table.ts";
import { type ClientFlags, show } from "./client-command.ts";
import { connect } from "./remote.ts";

type Known = readonly Operation<z.ZodObject, never>[];

export function addCall(program: Command): void {
  let operations: Known = OPERATIONS;
  const command = program
    .command("call <operation> [name=value...]")
    .description("call any operation, such as those that manage teams")
    .option("--json", "print JSON on one line")
    .addHelpText("after", () => listOperations(operations))
    .action((name, pairs, flags) => call(operations, name, pairs, flags));

  // Help cannot wait for an import, and no other command should load the module.
  program.hook("preSubcommand", async (_, chosen) => {
    if (chosen !== command) return;
    const { DATABASE_OPERATIONS } = await import(
      "../../databases/operations.ts"
    );
    operations = [...OPERATIONS, ...DATABASE_OPERATIONS];
  });
}

function listOperations(operations: Known): string {
  const lines = operations.map(({ name, input }) => {
    const { properties = {}, required = [] } = jsonSchemaOf(input);
    const names = Object.keys(properties).map((field) =>
      required.includes(field) ? field : `[${field}]`,
    );
    return `  ${name.padEnd(27)}${names.join(" ")}`.trimEnd();
  });
  return `\nExample:\n  starlogz-server call org_invite org=acme role=viewer\n\nOperations:\n${lines.join("\n")}`;
}

async function call(
  operations: Known,
  name: string,
  pairs: string[],
  flags: ClientFlags,
): Promise<void> {
  const op = operations.find((known) => known.name === name);
  if (!op) {
    const meant = didYouMean(
      name,
      operations.map((known) => known.name),
    );
    throw new AppError(
      "bad_request",
      `No operation ${quote(name)}.${meant || ' "call --help" lists them.'}`,
    );
  }

  show(flags, await connect().call(op, argumentsFor(op, pairs)), (result) =>
    plainJson(result, 2),
  );
}

/** Reads `name=value` pairs. The server makes numbers and lists of text, but not objects. */
export function argumentsFor(
  { input }: Pick<Operation, "input">,
  pairs: string[],
): Record<string, unknown> {
  const fields = (jsonSchemaOf(input).properties ?? {}) as Record<
    string,
    JsonSchema
  >;
  return Object.fromEntries(
    pairs.map((pair) => {
      const [name = "", value] = pair.split(/=(.*)/s);
      if (value === undefined)
        throw new AppError(
          "bad_request",
          `Write ${quote(pair)} as name=value.`,
        );
      return [
        name,
        (fields[name]?.type === "object" && parseJson(value)) || value,
      ];
    }),
  );
}
