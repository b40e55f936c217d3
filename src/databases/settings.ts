import type { Connection } from "../platform/connection-string.ts";
import type { ListenAddress } from "../platform/listen.ts";

/** How many of each thing one project may have. */
export interface Quotas {
  workspaces: number;
  tenants: number;
  /** Open at once, on each server. */
  connections: number;
  /** Those that users ask for, by a backup or a rollback. */
  backups_per_hour: number;
}

export interface Bucket {
  /** With the bucket, and any prefix, in it. */
  url: string;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
}

export interface BackupSettings {
  /** 0 for no schedule. */
  everyHours: number;
  keepDays: number;
  /** Without one, backups go to the data directory. */
  bucket: Bucket | undefined;
}

export interface DatabasesSettings {
  /** An outside server for tenants. Without one, a second embedded cluster is used. */
  postgres: Connection | undefined;
  /** An outside Redis. Without one, a `redis-server` on the PATH is run. */
  redisUrl: string | undefined;
  region: string;
  postgresProxy: ListenAddress;
  redisProxy: ListenAddress;
  /** The host in connection strings. Unset, it is that of the public URL. */
  proxyHost: string | undefined;
  tls: { certPath: string; keyPath: string } | undefined;
  deployParallelism: number;
  logDays: number;
  backups: BackupSettings;
  quotas: Quotas;
}
