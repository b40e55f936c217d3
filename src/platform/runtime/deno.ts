import { argon2id, argon2Verify } from "hash-wasm";
import postgres from "postgres";
import {
  ARGON2,
  type DriverSession,
  optionsUrl,
  type Runtime,
} from "./runtime.ts";

declare const Deno: {
  serve(
    options: { hostname: string; port: number; onListen(): void },
    handler: (
      request: Request,
      info: { remoteAddr: { hostname: string } },
    ) => Promise<Response>,
  ): { addr: { port: number }; shutdown(): Promise<void>; unref(): void };
};

/** The driver's own pause grows to 20 seconds, which callers would sit through. */
const RECONNECT_SECONDS = 0.1;

function comeBackLater(): Response {
  return new Response(null, {
    status: 503,
    headers: { "retry-after": "1", connection: "close" },
  });
}

function session(client: Pick<postgres.Sql, "unsafe">): DriverSession {
  return {
    query: (text, parameters) =>
      // A pool that prepares nothing overrules this.
      client.unsafe(text, parameters as never[], { prepare: true }),
    async script(text) {
      await client.unsafe(text).simple();
    },
  };
}

export const denoRuntime: Runtime = {
  serve(hostname, port, handler) {
    const underWay = new Set<Promise<Response>>();
    let isDraining = false;

    const server = Deno.serve(
      { hostname, port, onListen() {} },
      async (request, info) => {
        if (isDraining) return comeBackLater();

        const answer = handler(request, info.remoteAddr.hostname);
        underWay.add(answer);
        return answer.finally(() => underWay.delete(answer));
      },
    );
    return {
      port: server.addr.port,
      // Deno's shutdown breaks off request bodies that are still arriving, so it comes last.
      async drain() {
        isDraining = true;
        await Promise.allSettled(underWay);
        await server.shutdown();
      },
      // Deno cannot force a draining server shut, so the exit ends what is left.
      close: async () => server.unref(),
    };
  },

  connect(connection) {
    const { host, port } = connection;
    const client = postgres(optionsUrl(connection), {
      ...(host.startsWith("/")
        ? { path: `${host}/.s.PGSQL.${port}`, ssl: false }
        : { host, port }),
      username: connection.user,
      password: connection.password,
      database: connection.database,
      max: connection.poolSize,
      prepare: connection.prepares,
      backoff: () => RECONNECT_SECONDS,
      onnotice() {},
    });
    return {
      ...session(client),
      transaction: (work) => client.begin((tx) => work(session(tx))) as never,
      close: () => client.end({ timeout: 2 }),
      abandon: () => void client.end({ timeout: 0 }).catch(() => {}),
    };
  },

  serverError(error) {
    if (!(error instanceof postgres.PostgresError)) return;
    const { code: state, constraint_name: constraint, message } = error;
    return { state, constraint, message };
  },

  hashPassword: (password) =>
    argon2id({
      password,
      salt: crypto.getRandomValues(new Uint8Array(16)),
      memorySize: ARGON2.memoryKiB,
      iterations: ARGON2.iterations,
      parallelism: 1,
      hashLength: 32,
      outputType: "encoded",
    }),

  verifyPassword: (password, hash) => argon2Verify({ password, hash }),
};
