import { AppError } from "../platform/errors.ts";
import { quote } from "../platform/text.ts";
import type { Target } from "./targets.ts";

export const ENGINE_TITLES = {
  postgres: "PostgreSQL",
  redis: "Redis",
} as const;
export type EngineName = keyof typeof ENGINE_TITLES;

/** A physical database, or a key prefix. Its name is generated. */
export interface Store {
  store: string;
  engine: EngineName;
  /** The `server` of the engine that made it. */
  server: string;
}

/** `design` is a workspace in tenant mode. */
export type StoreKind = "design" | "control" | "tenant";

export interface QueryResult {
  columns: string[];
  rows: unknown[][];
  /** The rows returned or, if it returns none, changed. */
  row_count: number;
  /** Set when `rows` has fewer than `row_count`. */
  truncated?: true;
  command?: string;
}

export interface QueryBounds {
  /** About how much JSON the rows may make. */
  characters: number;
  /** Its reason is an `AppError` to pass on. */
  signal: AbortSignal;
}

/** One server that holds stores. */
export interface Engine {
  /** Recorded with each store, so that it is known where its data is. */
  server: string;
  create(store: Store, kind: StoreKind): Promise<void>;
  /** Also for a store that is half made or already gone. */
  drop(store: Store): Promise<void>;
  /** Runs a user's query with the rights and limits that the proxy would give it. */
  query(
    target: Target,
    text: string,
    bounds: QueryBounds,
  ): Promise<QueryResult>;
  close(): Promise<void>;
}

/** A row or a key, as a search sees it. */
export interface SearchRecord {
  /** A table, or the type of a Redis key. */
  table: string;
  /** What names it: the primary key's columns, or `key`. */
  id: Record<string, unknown>;
  /** Its values as text, each cut to a few thousand characters. */
  fields: Record<string, string>;
}

export interface RedisEngine extends Engine {
  /** Every key, value and expiry time of one moment, in a form that only `load` reads. */
  dump(target: Target, signal: AbortSignal): AsyncIterable<Buffer>;
  /** Fills a new, empty store. The chunks may be cut anywhere. */
  load(
    store: Store,
    dump: AsyncIterable<Buffer>,
    signal: AbortSignal,
  ): Promise<void>;
  /** Goes through all keys without changing any. The reader may stop early. */
  records(target: Target, signal: AbortSignal): AsyncIterable<SearchRecord>;
}

export type Engines = Record<EngineName, Engine | undefined>;

export function engineOf<All extends Engines, Name extends EngineName>(
  engines: All,
  name: Name,
): NonNullable<All[Name]> {
  const engine = engines[name];
  if (engine) return engine;
  throw new AppError(
    "bad_request",
    "This server has no Redis. Its operator can install redis-server 7 or newer, or set TENANT_REDIS_URL, and restart it.",
  );
}

export function toEngineName(given: string): EngineName {
  const name = given.trim().toLowerCase();
  if (/^(postgres(ql)?|pg)$/.test(name)) return "postgres";
  if (/^(redis|valkey)$/.test(name)) return "redis";

  const problem = /^(mysql|mariadb|mongo(db)?)$/.test(name)
    ? `${given.trim()} is not built into starlogz`
    : `There is no database ${quote(given)}`;
  throw new AppError("bad_request", `${problem}. Use PostgreSQL or Redis.`);
}
