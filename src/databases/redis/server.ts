import type { Socket } from "node:net";
import { AppError } from "../../platform/errors.ts";
import { onceItWorks } from "../../platform/retrying.ts";
import type { RedisEngine, Store } from "../engine.ts";
import { ConnectionClosed } from "../proxy/socket-reader.ts";
import { greeting, type Login, type RedisAddress } from "./address.ts";
import { type Catalog, readCatalog } from "./catalog.ts";
import {
  isRedisError,
  openClient,
  type RedisClient,
  scanKeys,
} from "./client.ts";
import { dumpStore } from "./dump.ts";
import { loadStore } from "./load.ts";
import { commandRules, loginOf, setUserCommand } from "./namespace.ts";
import { readRecords } from "./records.ts";
import { RedisError } from "./resp/values.ts";
import { runUserQuery } from "./user-query.ts";

/** A connection as a store's own user, in RESP2. */
export interface Backend {
  socket: Socket;
  catalog: Catalog;
  /** The commands that signed it in. */
  greeting: string[][];
}

/** The Redis server that holds workspaces and tenants. */
export interface RedisServer extends RedisEngine {
  connect(store: Store): Promise<Backend>;
}

export interface RedisServerParts {
  name: string;
  /** Starts the server first, if it is ours and does not run. */
  locate(): Promise<RedisAddress>;
  secret: Buffer;
  close(): Promise<void>;
}

export function redisServer({
  name,
  locate,
  secret,
  close,
}: RedisServerParts): RedisServer {
  /** Each piece of work has a connection of its own, which is closed if `signal` aborts. */
  async function* asAdmin<Item>(
    signal: AbortSignal | undefined,
    work: (admin: RedisClient) => AsyncIterable<Item>,
  ): AsyncGenerator<Item> {
    let admin: RedisClient | undefined;
    const end = (): void => admin?.close();
    signal?.addEventListener("abort", end);
    try {
      const address = await locate();
      admin = await openClient(address, address.admin);
      signal?.throwIfAborted();
      yield* work(admin);
    } catch (error) {
      signal?.throwIfAborted();
      explain(error);
    } finally {
      signal?.removeEventListener("abort", end);
      end();
    }
  }

  async function withAdmin<Result>(
    work: (admin: RedisClient) => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    const [result] = await Array.fromAsync(
      asAdmin(signal, async function* (admin) {
        yield await work(admin);
      }),
    );
    return result as Result;
  }

  const describe = onceItWorks(async () => {
    const catalog = await withAdmin(readCatalog);
    return { catalog, rules: commandRules(catalog) };
  });

  async function makeUser(store: Store): Promise<Login> {
    const { rules } = await describe();
    const login = loginOf(store, rules, secret);
    await withAdmin((admin) => admin.call(setUserCommand(store, rules, login)));
    return login;
  }

  function assertHere(store: Store): void {
    if (store.server === name) return;
    throw new AppError(
      "misconfigured",
      `This database is on the ${store.server} Redis server, and starlogz now uses the ${name} one. Its operator must check TENANT_REDIS_URL.`,
    );
  }

  async function connect(store: Store): Promise<Backend> {
    assertHere(store);
    const { catalog, rules } = await describe();
    const address = await locate();
    const login = loginOf(store, rules, secret);

    const client = await openClient(address, login)
      .catch(async (error) => {
        // Redis forgets its users when it restarts.
        if (!isRedisError(error, "WRONGPASS")) throw error;
        return openClient(address, await makeUser(store));
      })
      .catch(explain);
    return {
      socket: client.detach(),
      catalog,
      greeting: greeting(address, login),
    };
  }

  return {
    server: name,
    connect,
    close,

    async create(store) {
      await makeUser(store);
    },
    drop: ({ store }) =>
      withAdmin(async (admin) => {
        // This ends the user's connections, so nothing is written behind the scan.
        await admin.call(["ACL", "DELUSER", store]);
        for await (const keys of scanKeys(admin, store))
          await admin.call(["UNLINK", ...keys]);
      }),

    query: (target, text, bounds) =>
      runUserQuery(connect, target, text, bounds).catch(explain),
    load: (store, dump, signal) =>
      withAdmin((admin) => loadStore(admin, store, dump), signal),
    dump(target, signal) {
      assertHere(target);
      return asAdmin(signal, (admin) => dumpStore(admin, target));
    },
    records(target, signal) {
      assertHere(target);
      return asAdmin(signal, (admin) => readRecords(admin, target));
    },
  };
}

function explain(cause: unknown): never {
  if (!(cause instanceof ConnectionClosed || cause instanceof RedisError))
    throw cause;

  // Only the code: the rest may quote a key with its prefix.
  const code =
    cause instanceof RedisError ? ` (${cause.message.split(" ")[0]})` : "";
  throw new AppError(
    "unavailable",
    `The tenants' Redis server is unavailable${code}. Try again in a moment.`,
    { cause },
  );
}
