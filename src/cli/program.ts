import { Command, CommanderError } from "commander";
import { AppError, reasonOf, systemCode } from "../platform/errors.ts";
import { VERSION } from "../platform/version.ts";
import { addApiKey } from "./admin/apikey.ts";
import { addAudit } from "./admin/audit.ts";
import { addBackup } from "./admin/backup.ts";
import { addDoctor } from "./admin/doctor.ts";
import { addHealth } from "./admin/health.ts";
import { addHttp } from "./admin/http.ts";
import { addJwk } from "./admin/jwk.ts";
import { addKeygen } from "./admin/keygen.ts";
import { addMigrate } from "./admin/migrate.ts";
import { addQuota } from "./admin/quota.ts";
import { addRestore } from "./admin/restore.ts";
import { addToken } from "./admin/token.ts";
import { addUser } from "./admin/user.ts";
import { addBrief } from "./client/brief.ts";
import { addCall } from "./client/call.ts";
import { addCheck } from "./client/check.ts";
import { addExport } from "./client/export.ts";
import { addFacts } from "./client/facts.ts";
import { addImport } from "./client/import.ts";
import { addLogin } from "./client/login.ts";
import { addStdio } from "./client/stdio.ts";
import { addDb } from "./db/db.ts";
import { plain } from "./table.ts";

const COMMANDS = {
  "Run and administer a server:": [
    addHttp,
    addHealth,
    addUser,
    addApiKey,
    addToken,
    addAudit,
    addQuota,
    addKeygen,
    addJwk,
    addMigrate,
    addBackup,
    addRestore,
    addDoctor,
  ],
  "Use the server at STARLOGZ_URL, with STARLOGZ_TOKEN or after login:": [
    addLogin,
    addFacts,
    addBrief,
    addCheck,
    addImport,
    addExport,
    addStdio,
    addDb,
    addCall,
  ],
};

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
    .helpCommand(false)
    .exitOverride();
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program);
  }

  try {
    await program.parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) {
      return error.exitCode === 0 ? 0 : WRONG_CALL;
    }

    // The reader of our output, such as `head`, has had enough.
    if (systemCode(error) === "EPIPE") return 0;

    console.error(`error: ${plain(reasonOf(error))}`);
    if (!(error instanceof AppError) && process.env.LOG_LEVEL === "debug") {
      console.error(error);
    }
    const isWrongCall =
      error instanceof AppError && error.code === "bad_request";
    return isWrongCall ? WRONG_CALL : FAILURE;
  }
}
