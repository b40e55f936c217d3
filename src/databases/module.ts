import type { PublicEndpoint } from "../api/endpoint.ts";
import type { Authenticator } from "../identity/credentials/authenticator.ts";
import type { Operation } from "../identity/operation.ts";
import type { Endpoint } from "../mcp/endpoint.ts";
import type { Database } from "../platform/database.ts";
import { createSealer, dataDirEncryptionKey } from "../platform/encryption.ts";
import type { Logger } from "../platform/log.ts";
import type { Network } from "../platform/public-fetch.ts";
import type { Site } from "../platform/site.ts";
import type { EmbeddingSettings } from "../search/embeddings-endpoint.ts";
import { createBackground } from "./background.ts";
import { createDeployer } from "./blueprints/deployer.ts";
import { DATABASES_ENDPOINT, publicEndpointsOf } from "./endpoints.ts";
import type { Hosting } from "./hosting.ts";
import { startJobs } from "./jobs.ts";
import { createQueryLog } from "./logs/recorder.ts";
import type { HostedOperation } from "./operation.ts";
import { NOT_BUILT } from "./operations/not-built.ts";
import { withProxyPassword } from "./operations/project.ts";
import { DATABASE_OPERATIONS, DATABASE_TOOLS } from "./operations.ts";
import { openTenantServer } from "./postgres/open.ts";
import { startPostgresProxy } from "./postgres/proxy/proxy.ts";
import { loadCertificate } from "./proxy/certificate.ts";
import { trackConnections } from "./proxy/connections.ts";
import type { AddressLimit } from "./proxy/listener.ts";
import { openRedis } from "./redis/open.ts";
import { startRedisProxy } from "./redis/proxy/proxy.ts";
import type { DatabasesSettings } from "./settings.ts";

/** What the module takes from the rest of the server. */
export interface ModuleOptions {
  db: Database;
  site: Site;
  log: Logger;
  network: Network;
  dataDir: string;
  embeddings: EmbeddingSettings | undefined;
  encryptionKey: Buffer | undefined;
  authenticator: Authenticator;
  rateLimit: AddressLimit | undefined;
  databases: DatabasesSettings;
}

export interface DatabasesModule {
  endpoint: Endpoint;
  tools: Operation[];
  publicEndpoints: PublicEndpoint[];
  /** The server's operations together with the module's. */
  extend(operations: readonly Operation[]): Operation[];
  /** For the operator: a label and a place each. */
  services: [string, string][];
  /** Stops taking connections and work. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

export async function startDatabases(
  options: ModuleOptions,
): Promise<DatabasesModule> {
  const opened = new AsyncDisposableStack();
  try {
    return await assemble(options, opened);
  } catch (error) {
    await opened.disposeAsync();
    throw error;
  }
}

async function assemble(
  options: ModuleOptions,
  opened: AsyncDisposableStack,
): Promise<DatabasesModule> {
  const {
    db,
    site,
    log,
    network,
    dataDir,
    rateLimit,
    databases: settings,
  } = options;
  const secret = options.encryptionKey ?? (await dataDirEncryptionKey(dataDir));
  const host =
    settings.proxyHost ?? new URL(site.url).hostname.replace(/^\[|\]$/g, "");
  const certificate = await loadCertificate(settings, dataDir, host);

  const postgres = await openTenantServer({
    db,
    dataDir,
    outside: settings.postgres,
    secret,
    log,
  });
  opened.defer(postgres.close);
  const redis = await openRedis({
    url: settings.redisUrl,
    dataDir,
    secret,
    log,
  });
  opened.defer(() => redis.server?.close());
  const engines = { postgres, redis: redis.server };

  const queryLog = createQueryLog(postgres.db);
  opened.defer(() =>
    queryLog
      .flush()
      .catch((err) => log.warn({ err }, "the last queries were not logged")),
  );
  const connections = trackConnections(db, settings.quotas);
  opened.defer(() => connections.endAll("The server is shutting down."));

  const shared = {
    db,
    log,
    settings,
    network,
    engines,
    connections,
    queryLog,
    sealer: createSealer(secret),
  };
  const proxyOptions = { tls: certificate.context, rateLimit, log };
  const postgresProxy = await startPostgresProxy(shared, proxyOptions);
  opened.defer(postgresProxy.close);
  const redisProxy =
    redis.server &&
    (await startRedisProxy(
      shared,
      redis.server,
      options.authenticator,
      proxyOptions,
    ));
  opened.defer(() => redisProxy?.close());

  const hosting: Hosting = {
    ...shared,
    proxies: {
      host,
      postgresPort: postgresProxy.port,
      redisPort: redisProxy?.port ?? settings.redisProxy.port,
      certificate: certificate.pem,
    },
    dataDir,
    embeddings: options.embeddings,
    deployer: createDeployer(shared),
    background: createBackground(log),
  };
  const jobs = startJobs(hosting);
  opened.defer(jobs.stop);

  const hosted = (op: HostedOperation): Operation => ({
    ...op,
    call: (context, args) => op.call({ ...context, hosting }, args),
  });
  return {
    endpoint: DATABASES_ENDPOINT,
    tools: DATABASE_TOOLS.map(hosted),
    publicEndpoints: publicEndpointsOf(hosting),
    extend: (operations) => [
      ...operations.map((op) => withProxyPassword(op, hosting)),
      ...[...DATABASE_OPERATIONS, ...NOT_BUILT].map(hosted),
    ],
    services: [
      ["Tools", site.databasesUrl],
      ["PostgreSQL", `${host}:${postgresProxy.port} (${postgres.description})`],
      [
        "Redis",
        redisProxy
          ? `${host}:${redisProxy.port} (${redis.description})`
          : redis.description,
      ],
      ["Certificate", certificate.path],
    ],
    async drain() {
      await Promise.all([
        postgresProxy.drain(),
        redisProxy?.drain(),
        jobs.stop(),
      ]);
    },
    close: () => opened.disposeAsync(),
  };
}
