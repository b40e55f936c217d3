import { afterAll } from "bun:test";
import { termsFrom } from "../../src/cli/admin/credential-flags.ts";
import { createApiKey } from "../../src/identity/credentials/api-keys.ts";
import { toProjectName } from "../../src/identity/names.ts";
import { createLogger } from "../../src/platform/log.ts";
import { startServer } from "../../src/server/server.ts";
import { readSettings } from "../../src/server/settings.ts";
import { agent } from "./agent.ts";
import { scratchDir } from "./cleanup.ts";
import { newDatabase } from "./postgres.ts";

export const uniqueName = (prefix = "user") =>
  `${prefix}-${crypto.randomUUID().slice(0, 8)}`;

/** The real server, in this process, on a database of its own unless given one. */
export async function testServer(
  env = {},
  existingDatabase = undefined,
  network = undefined,
) {
  const database = existingDatabase ?? (await newDatabase());
  const logs = [];
  const log = createLogger("debug", { write: (line) => logs.push(line) });
  const variables = {
    HTTP_LISTEN_ADDR: "localhost:0",
    DATA_DIR: scratchDir(),
    DATABASE_URL: database.url,
    RATE_LIMIT: "off",
    ...env,
  };

  let running = await startServer(readSettings(variables), { log, network });
  const url = `http://localhost:${running.port}`;
  const db = database.open();

  async function stop() {
    await running.stop();
    await db.close();
  }

  return {
    url,
    db,
    database,
    logs,
    variables,
    firstAccountLink: running.firstAccountLink,
    stop,
    [Symbol.asyncDispose]: stop,

    async restart(changes = {}) {
      await running.stop();
      const address = { HTTP_LISTEN_ADDR: `localhost:${running.port}` };
      const settings = readSettings({ ...variables, ...address, ...changes });
      running = await startServer(settings, { log, network });
    },

    /** A second server behind the same public URL, with its own data directory. */
    sibling: () => testServer({ ...env, SERVER_URL: url }, database, network),

    /** An agent with a new API key, by default of a new user. */
    async agent({
      user = uniqueName(),
      scopes = ["facts:read", "facts:write"],
      project = undefined,
    } = {}) {
      const terms = await termsFrom(db, {
        user,
        scopes,
        project: project && toProjectName(project),
      });
      const { id, secret } = await createApiKey(db, {}, terms);
      return { ...agent(url, secret), user, keyId: id };
    },
  };
}

/** One server for all the tests of a file. */
export async function fileServer(env = {}, network = undefined) {
  const server = await testServer(env, undefined, network);
  afterAll(server.stop);
  return server;
}
