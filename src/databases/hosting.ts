import type { Database } from "../platform/database.ts";
import type { Sealer } from "../platform/encryption.ts";
import type { Logger } from "../platform/log.ts";
import type { Network } from "../platform/public-fetch.ts";
import type { EmbeddingSettings } from "../search/embeddings-endpoint.ts";
import type { Background } from "./background.ts";
import type { Deployer } from "./blueprints/deployer.ts";
import type { RedisEngine } from "./engine.ts";
import type { QueryLog } from "./logs/recorder.ts";
import type { TenantServer } from "./postgres/server.ts";
import type { Connections } from "./proxy/connections.ts";
import type { DatabasesSettings } from "./settings.ts";

/** What the parts of the module share. Each declares the part that it needs. */
export interface Hosting {
  /** starlogz's own database, which has the records but no tenant's data. */
  db: Database;
  log: Logger;
  settings: DatabasesSettings;
  dataDir: string;
  embeddings: EmbeddingSettings | undefined;
  sealer: Sealer;
  /** The way to outside addresses that users name. */
  network: Network;
  engines: { postgres: TenantServer; redis: RedisEngine | undefined };
  /** Where applications connect. */
  proxies: {
    host: string;
    postgresPort: number;
    redisPort: number;
    certificate: string;
  };
  connections: Connections;
  queryLog: QueryLog;
  deployer: Deployer;
  background: Background;
}
