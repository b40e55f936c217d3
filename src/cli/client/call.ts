import type { Command } from "commander";
import { AppError } from "../../platform/errors.ts";
import { jsonSchemaOf } from "../../platform/json-schema.ts";
import { didYouMean } from "../../platform/nearest.ts";
import { quote } from "../../platform/text.ts";
import { OPERATIONS } from "../../server/operations.ts";
import { plainJson } from "../table.ts";
import { type ClientFlags, show } from "./client-command.ts";
import { connect } from "./remote.ts";

export function addCall(program: Command): void {
  program
    .command("call <operation> [name=value...]")
    .description("call any operation, such as those that manage teams")
    .option("--json", "print JSON on one line")
    .addHelpText("after", listOperations)
    .action(call);
}

function listOperations(): string {
  const lines = OPERATIONS.map(({ name, input }) => {
    const { properties = {}, required = [] } = jsonSchemaOf(input);
    const names = Object.keys(properties).map((field) =>
      required.includes(field) ? field : `[${field}]`,
    );
    return `  ${name.padEnd(22)}${names.join(" ")}`.trimEnd();
  });
  return `\nExample:\n  starlogz-server call org_invite org=acme role=viewer\n\nOperations:\n${lines.join("\n")}`;
}

async function call(
  name: string,
  pairs: string[],
  flags: ClientFlags,
): Promise<void> {
  const op = OPERATIONS.find((known) => known.name === name);
  if (!op) {
    const meant = didYouMean(
      name,
      OPERATIONS.map((known) => known.name),
    );
    throw new AppError(
      "bad_request",
      `No operation ${quote(name)}.${meant || ' "call --help" lists them.'}`,
    );
  }

  const args = pairs.map((pair) => {
    const [field, value] = pair.split(/=(.*)/s);
    if (value === undefined)
      throw new AppError("bad_request", `Write ${quote(pair)} as name=value.`);
    return [field, value];
  });
  show(flags, await connect().call(op, Object.fromEntries(args)), (result) =>
    plainJson(result, 2),
  );
}
