import { z } from "zod";
import type { EngineName } from "./engine.ts";

const upTo = (most: number): z.ZodInt =>
  z
    .int()
    .min(0, "less than 0.")
    .max(most, `over the limit of ${most.toLocaleString("en")}.`);

const YEARS_OF_SECONDS = 10 * 365 * 86_400;

const postgresLimits = z.object({
  query_timeout_ms: upTo(86_400_000).describe("PostgreSQL. 0 for no limit."),
  max_rows_per_query: upTo(1e12).describe("PostgreSQL. 0 for no limit."),
  max_connections: upTo(10_000).describe(
    "PostgreSQL, for each database. 0 leaves only the project's quota.",
  ),
});

const redisLimits = z.object({
  default_ttl: upTo(YEARS_OF_SECONDS).describe(
    "Redis: the seconds that a key lives unless it is given an expiry. 0 for ever.",
  ),
  max_keys: upTo(1e9).describe("Redis, for each tenant. 0 for no limit."),
  patterns: z
    .record(
      z.string().min(1).max(256),
      z.strictObject({
        ttl: upTo(YEARS_OF_SECONDS),
        enforced: z.boolean().optional(),
      }),
    )
    .refine(
      (rules) => Object.keys(rules).length <= 100,
      "over the limit of 100 patterns.",
    )
    .describe(
      "Redis: a ttl for the keys that match a glob. An enforced one overrides the client's.",
    ),
});

export type PostgresLimits = z.output<typeof postgresLimits>;
export type RedisLimits = z.output<typeof redisLimits>;

/** A workspace's settings. It has those of its engine. */
export const limitsSchema = postgresLimits.extend(redisLimits.shape).partial();
export type Limits = z.output<typeof limitsSchema>;

export const DEFAULT_LIMITS = {
  postgres: {
    query_timeout_ms: 30_000,
    max_rows_per_query: 10_000,
    max_connections: 100,
  },
  redis: { default_ttl: 0, max_keys: 0, patterns: {} },
} satisfies Record<EngineName, PostgresLimits | RedisLimits>;
