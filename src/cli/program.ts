import { Command, CommanderError } from "commander";
import { AppError, reasonOf } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import { addApiKey } from "./apikey.ts";
import { addAudit } from "./audit.ts";
import { addHttp } from "./http.ts";
import { addJwk } from "./jwk.ts";
import { addKeygen } from "./keygen.ts";
import { addMigrate } from "./migrate.ts";
import { addToken } from "./token.ts";
import { addUser } from "./user.ts";

const COMMANDS = [
  addHttp,
  addUser,
  addApiKey,
  addToken,
  addAudit,
  addKeygen,
  addJwk,
  addMigrate,
];

const FAILURE = 1;
const WRONG_CALL = 2;

/** Runs one command and returns its exit status. */
export async function run(args: string[]): Promise<number> {
  const program = new Command("starlogz-server")
    .description(
      "A shared, searchable memory for coding agents, over MCP.\nStart with: starlogz-server http",
    )
    .version(VERSION, "--version", "print the version")
    .showHelpAfterError("Add --help to see how to call it.")
    .exitOverride();
  for (const add of COMMANDS) {
    add(program);
  }

  try {
    await program.parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) {
      return error.exitCode === 0 ? 0 : WRONG_CALL;
    }

    console.error(`error: ${reasonOf(error)}`);
    if (!(error instanceof AppError) && process.env.LOG_LEVEL === "debug") {
      console.error(error);
    }
    const isWrongCall =
      error instanceof AppError && error.code === "bad_request";
    return isWrongCall ? WRONG_CALL : FAILURE;
  }
}
