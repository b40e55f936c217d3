import { setTimeout as sleep } from "node:timers/promises";
import type { DatabasesModule } from "../databases/module.ts";
import { createAccountLink } from "../identity/accounts/links.ts";
import { hasOperator } from "../identity/accounts/sign-up.ts";
import { publishKey } from "../identity/credentials/published-keys.ts";
import { loadSigningKey } from "../identity/credentials/signing-key.ts";
import { recordServerUrl } from "../platform/installation.ts";
import { listen } from "../platform/listen.ts";
import type { Logger } from "../platform/log.ts";
import { INTERNET, type Network } from "../platform/public-fetch.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import { createSite, type Site } from "../platform/site.ts";
import { openStore, type Store } from "../platform/store.ts";
import {
  startTelemetry,
  type Telemetry,
} from "../platform/telemetry/telemetry.ts";
import { createApp } from "./app.ts";
import { answerWhileStarting } from "./health.ts";
import { startJobs } from "./jobs.ts";
import { createServices } from "./services.ts";
import { publicUrl, type Settings } from "./settings.ts";

/** Under the ten seconds that container runtimes allow before they kill. */
const DRAIN_MS = 8_000;

export interface RunningServer {
  site: Site;
  port: number;
  database: string;
  /** What the tenant databases module serves, if it is on: a label and a place each. */
  databaseServices: [string, string][];
  /** Set while sign-up is by invitation and there is no account to invite from. */
  firstAccountLink: string | undefined;
  /** Finishes the requests under way, then lets go of the database. */
  stop(): Promise<void>;
}

export interface ServerOptions {
  jwkPath?: string | undefined;
  log: Logger;
  /** Where clients' metadata documents and keys are fetched from. */
  network?: Network;
}

export async function startServer(
  settings: Settings,
  { jwkPath, log, network = INTERNET }: ServerOptions,
): Promise<RunningServer> {
  const key = await loadSigningKey(jwkPath, settings.dataDir);

  // The port is taken first, so that a clash is reported before the slow part.
  // Requests that arrive early wait for the app.
  const app = Promise.withResolvers<Handler>();
  let handle: Handler = async (request, peer) =>
    answerWhileStarting(request) ?? (await app.promise)(request, peer);
  const listener = await listen(settings.listen, (request, peer) =>
    handle(request, peer),
  );
  const site = createSite(publicUrl(settings, listener.port));

  let store: Store | undefined;
  let telemetry: Telemetry | undefined;
  let databases: DatabasesModule | undefined;
  const close = async (): Promise<void> => {
    await listener.close();
    await databases?.close();
    await Promise.all([store?.close(), telemetry?.close()]);
  };

  try {
    store = await openStore(settings, "server", log);
    telemetry =
      settings.telemetry && (await startTelemetry(settings.telemetry, log));
    const db = telemetry?.observe(store.db) ?? store.db;
    const { description, migrationsApplied: migrations } = store;
    if (migrations.length > 0) log.info({ migrations }, "migrated");

    await publishKey(db, key, 0);
    await recordServerUrl(db, site.url);
    const services = await createServices({
      settings,
      site,
      db,
      key,
      network,
      log,
      telemetry,
    });

    if (settings.hasDatabases) {
      const { startDatabases } = await import("../databases/module.ts");
      databases = await startDatabases(services);
    }

    const needsLink =
      !settings.signUpRule.isOpen &&
      (settings.hasPasswords || services.providers.length > 0) &&
      !(await hasOperator(db));
    const firstAccountLink = needsLink
      ? await createAccountLink(db, site, "first_account")
      : undefined;
    handle = createApp(services, databases);
    app.resolve(handle);
    const jobs = startJobs(services);

    return {
      site,
      port: listener.port,
      database: description,
      databaseServices: databases?.services ?? [],
      firstAccountLink,
      async stop() {
        const patience = sleep(DRAIN_MS, undefined, { ref: false });
        await Promise.race([
          Promise.all([listener.drain(), jobs.stop(), databases?.drain()]),
          patience,
        ]);
        await close();
      },
    };
  } catch (error) {
    app.resolve(async () => new Response(null, { status: 503 }));
    await close();
    throw error;
  }
}
