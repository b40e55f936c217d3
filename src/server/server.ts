import { setTimeout as sleep } from "node:timers/promises";
import { hasOperator, inviteFirstAccount } from "../identity/sign-up.ts";
import { loadSigningKey } from "../identity/signing-key.ts";
import { recordServerUrl } from "../platform/installation.ts";
import { listen } from "../platform/listen.ts";
import type { Logger } from "../platform/log.ts";
import type { Handler } from "../platform/runtime/runtime.ts";
import { createSite, type Site } from "../platform/site.ts";
import { openStore, type Store } from "../platform/store.ts";
import { createApp } from "./app.ts";
import { publicUrl, type Settings } from "./settings.ts";

/** Under the ten seconds that container runtimes allow before they kill. */
const DRAIN_MS = 8_000;

export interface RunningServer {
  site: Site;
  port: number;
  database: string;
  /** Set while sign-up is by invitation and there is no account to invite from. */
  firstAccountLink: string | undefined;
  /** Finishes the requests under way, then lets go of the database. */
  stop(): Promise<void>;
}

export async function startServer(
  settings: Settings,
  jwkPath: string | undefined,
  log: Logger,
): Promise<RunningServer> {
  const key = await loadSigningKey(jwkPath, settings.dataDir);

  // The port is taken first, so that a clash is reported before the slow part.
  // Requests that arrive early wait for the app.
  const app = Promise.withResolvers<Handler>();
  const listener = await listen(settings.listen, async (request, peer) =>
    (await app.promise)(request, peer),
  );
  const site = createSite(publicUrl(settings, listener.port));

  let store: Store | undefined;
  const close = async (): Promise<void> => {
    await listener.close();
    await store?.close();
  };

  try {
    store = await openStore(settings, "server", log);
    const { db, description, migrationsApplied: migrations } = store;
    if (migrations.length > 0) log.info({ migrations }, "migrated");

    await recordServerUrl(db, site.url);
    const needsLink =
      settings.signUpRule === "invite" && !(await hasOperator(db));
    const firstAccountLink = needsLink
      ? `${site.url}/auth/signup?invitation=${await inviteFirstAccount(db)}`
      : undefined;
    app.resolve(await createApp({ settings, site, db, key, log }));

    return {
      site,
      port: listener.port,
      database: description,
      firstAccountLink,
      async stop() {
        const patience = sleep(DRAIN_MS, undefined, { ref: false });
        await Promise.race([listener.drain(), patience]);
        await close();
      },
    };
  } catch (error) {
    app.resolve(async () => new Response(null, { status: 503 }));
    await close();
    throw error;
  }
}
