import type { Command } from "commander";
import { isLoopback } from "../../platform/listen.ts";
import { createLogger } from "../../platform/log.ts";
import { VERSION } from "../../platform/version.ts";
import type { RunningServer } from "../../server/server.ts";
import { readSettings, type Settings } from "../../server/settings.ts";
import {
  adminCommand,
  environmentFor,
  type InstallationFlags,
} from "./installation.ts";

const SETTINGS_HELP = `
Settings, from the environment or --env:
  HTTP_LISTEN_ADDR  where to listen (localhost:8088)
  SERVER_URL        the public base URL (http://localhost:<port>)
  DATA_DIR          same as --data-dir (the system's data folder)
  DATABASE_URL      your own PostgreSQL 15 or newer (the embedded one)
  SIGNUP            open or invite (open only on localhost)
  LOG_LEVEL         debug, info, warn, error or silent (info)
The rest are in docs/configuration.md.`;

export function addHttp(program: Command): void {
  adminCommand(program, "http", "run the server")
    .option(
      "--jwk-path <path>",
      "the key that signs tokens (default: made once in the data directory)",
    )
    .option(
      "--databases",
      "also serve isolated databases for each project's tenants",
    )
    .addHelpText("after", SETTINGS_HELP)
    .action(serve);
}

async function serve(
  flags: InstallationFlags & { jwkPath?: string; databases?: boolean },
): Promise<void> {
  const settings = readSettings({
    ...(await environmentFor(flags)),
    ...(flags.databases && { DATABASES: "on" }),
  });
  const log = createLogger(settings.logLevel);
  process.on("unhandledRejection", (err) => log.error({ err }, "unhandled"));

  // Listening from the start, so that an early Ctrl-C still stops PostgreSQL.
  // Repeats are ignored: npm passes on the signal that the terminal also sent.
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
      process.on(signal, () => resolve(signal));
    }
    whenNpmStartEnds(() => resolve("npm stopped"));
  });

  // Loaded only here, so that the other commands start sooner.
  const { startServer } = await import("../../server/server.ts");
  const server = await startServer(settings, { jwkPath: flags.jwkPath, log });
  console.log(greeting(server, settings));

  log.info({ signal: await signalled }, "stopping");
  await server.stop();
  log.info("stopped");
}

/** npm signals only the shell that it put between us, which may die without passing it on. */
function whenNpmStartEnds(stop: () => void): void {
  const { npm_package_name: name, npm_lifecycle_event: script } = process.env;
  if (name !== "starlogz" || !script?.startsWith("start")) return;

  const parent = process.ppid;
  setInterval(() => process.ppid !== parent && stop(), 100).unref();
}

function greeting(server: RunningServer, settings: Settings): string {
  const { site, database, databaseServices, firstAccountLink } = server;
  const isUnnamed = !settings.serverUrl && !isLoopback(settings.listen.host);

  return [
    `starlogz ${VERSION} is ready.`,
    "",
    `  MCP URL   ${site.mcpUrl}`,
    `  Database  ${database}`,
    ...(databaseServices.length > 0 ? ["", "Tenant databases:"] : []),
    ...databaseServices.map(
      ([label, place]) => `  ${label.padEnd(13)}${place}`,
    ),
    "",
    ...(firstAccountLink
      ? [
          "Next: create the first account with this one-time link.",
          `  ${firstAccountLink}`,
        ]
      : [
          "Next: add the MCP URL to your client, then sign in when it opens a browser.",
          `  claude mcp add --transport http starlogz ${site.mcpUrl}`,
        ]),
    ...(isUnnamed
      ? ["", "Set SERVER_URL, or clients on other computers cannot sign in."]
      : []),
    "",
  ].join("\n");
}
