import {
  ARGON2,
  type DriverSession,
  optionsUrl,
  type Runtime,
} from "./runtime.ts";

function session(client: Bun.SQL): DriverSession {
  return {
    query: (text, parameters) => client.unsafe(text, parameters),
    async script(text) {
      await client.unsafe(text).simple();
    },
  };
}

export const bunRuntime: Runtime = {
  serve(hostname, port, handler) {
    const server = Bun.serve({
      hostname,
      port,
      development: false,
      reusePort: false,
      idleTimeout: 60,
      fetch: (request, self) =>
        handler(request, self.requestIP(request)?.address ?? ""),
    });
    return {
      port: server.port ?? port,
      drain: () => server.stop(),
      close: () => server.stop(true),
    };
  },

  connect(connection) {
    const { host, port } = connection;
    const client = new Bun.SQL(optionsUrl(connection), {
      ...(host.startsWith("/")
        ? { path: `${host}/.s.PGSQL.${port}` }
        : { hostname: host, port }),
      username: connection.user,
      password: connection.password,
      database: connection.database,
      max: connection.poolSize,
      prepare: connection.prepares,
    });
    return {
      ...session(client),
      transaction: (work) => client.begin((tx) => work(session(tx))),
      close: () => client.close({ timeout: 2 }),
      abandon: () => void client.close({ timeout: 0.001 }).catch(() => {}),
    };
  },

  serverError(error) {
    if (!(error instanceof Bun.SQL.PostgresError) || !error.errno) return;
    const { errno: state, constraint, message } = error;
    return { state, constraint, message };
  },

  hashPassword: (password) =>
    Bun.password.hash(password, {
      algorithm: "argon2id",
      memoryCost: ARGON2.memoryKiB,
      timeCost: ARGON2.iterations,
    }),

  verifyPassword: (password, hash) => Bun.password.verify(password, hash),
};
