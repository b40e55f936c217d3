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

function session(client: Pick<postgres.Sql, "unsafe">): DriverSession {
  return {
    query: (text, parameters) =>
      client.unsafe(text, parameters as never[], { prepare: true }),
    async script(text) {
      await client.unsafe(text).simple();
    },
  };
}

export const denoRuntime: Runtime = {
  serve(hostname, port, handler) {
    const server = Deno.serve(
      { hostname, port, onListen() {} },
      (request, info) => handler(request, info.remoteAddr.hostname),
    );
    return {
      port: server.addr.port,
      drain: () => server.shutdown(),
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
