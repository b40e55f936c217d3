import { z } from "zod";
import type { DatabasesSettings } from "../databases/settings.ts";
import { parseConnectionString } from "../platform/connection-string.ts";
import * as type from "./setting-types.ts";

const text = z.string().optional();

/** The settings of the tenant databases module, which are read without loading it. */
export const DATABASES_VARIABLES = {
  DATABASES: type.onOrOff.default(false),
  TENANT_POSTGRES_URL: z
    .string()
    .transform((url) => parseConnectionString(url, "TENANT_POSTGRES_URL"))
    .optional(),
  TENANT_REDIS_URL: type.redisUrl.optional(),
  TENANT_REGION: z.string().default("local"),
  POSTGRES_PROXY_ADDR: type.listenAddress.default({
    host: "localhost",
    port: 5433,
  }),
  REDIS_PROXY_ADDR: type.listenAddress.default({
    host: "localhost",
    port: 6380,
  }),
  PROXY_HOST: type.hostName.optional(),
  PROXY_TLS_CERT: text,
  PROXY_TLS_KEY: text,
  DEPLOY_PARALLELISM: type.wholeNumber(1, 64).default(4),
  QUERY_LOG_DAYS: type.wholeNumber(1, 3_650).default(30),
  TENANT_BACKUP_HOURS: type.wholeNumber(0, 8_760).default(24),
  TENANT_BACKUP_DAYS: type.wholeNumber(1, 3_650).default(14),
  S3_URL: type.baseUrl.optional(),
  S3_REGION: z.string().default("us-east-1"),
  S3_ACCESS_KEY_ID: text,
  S3_SECRET_ACCESS_KEY: text,
  QUOTA_BACKUPS_PER_HOUR: type.wholeNumber(0, 1e6).default(60),
  QUOTA_WORKSPACES: type.wholeNumber(0, 1e6).default(20),
  QUOTA_TENANTS: type.wholeNumber(0, 1e6).default(1_000),
  QUOTA_CONNECTIONS: type.wholeNumber(0, 1e6).default(200),
};

export function databasesSettings(
  set: z.output<z.ZodObject<typeof DATABASES_VARIABLES>>,
): DatabasesSettings {
  const { PROXY_TLS_CERT: certPath, PROXY_TLS_KEY: keyPath } = set;
  const {
    S3_URL: url,
    S3_ACCESS_KEY_ID: accessKeyId,
    S3_SECRET_ACCESS_KEY: secretAccessKey,
  } = set;
  return {
    postgres: set.TENANT_POSTGRES_URL,
    redisUrl: set.TENANT_REDIS_URL,
    region: set.TENANT_REGION,
    postgresProxy: set.POSTGRES_PROXY_ADDR,
    redisProxy: set.REDIS_PROXY_ADDR,
    proxyHost: set.PROXY_HOST,
    tls: certPath && keyPath ? { certPath, keyPath } : undefined,
    deployParallelism: set.DEPLOY_PARALLELISM,
    logDays: set.QUERY_LOG_DAYS,
    backups: {
      everyHours: set.TENANT_BACKUP_HOURS,
      keepDays: set.TENANT_BACKUP_DAYS,
      bucket:
        url && accessKeyId && secretAccessKey
          ? { url, region: set.S3_REGION, accessKeyId, secretAccessKey }
          : undefined,
    },
    quotas: {
      backups_per_hour: set.QUOTA_BACKUPS_PER_HOUR,
      workspaces: set.QUOTA_WORKSPACES,
      tenants: set.QUOTA_TENANTS,
      connections: set.QUOTA_CONNECTIONS,
    },
  };
}
