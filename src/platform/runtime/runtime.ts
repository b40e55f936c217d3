import type { Connection } from "../connection-string.ts";

/** Everything that Bun and Deno do differently. */
export interface Runtime {
  /** Listens on one address. Throws an error with a `code` such as `EADDRINUSE`. */
  serve(hostname: string, port: number, handler: Handler): Listener;
  connect(connection: Connection): Driver;
  /** Reads a driver's error, if it is one that PostgreSQL itself reported. */
  serverError(error: unknown): ServerError | undefined;
  /** Returns an argon2id hash in PHC form, which either runtime can verify. */
  hashPassword(password: string): Promise<string>;
  verifyPassword(password: string, hash: string): Promise<boolean>;
}

export type Handler = (request: Request, peer: string) => Promise<Response>;

export interface Listener {
  port: number;
  /** Stops accepting connections and waits for the answers under way. */
  drain(): Promise<void>;
  /** Ends the connections that are left. */
  close(): Promise<void>;
}

export interface DriverSession {
  query(text: string, parameters: unknown[]): Promise<unknown[]>;
  script(text: string): Promise<void>;
}

export interface Driver extends DriverSession {
  transaction<Result>(
    work: (tx: DriverSession) => Promise<Result>,
  ): Promise<Result>;
  close(): Promise<void>;
  /** Drops the connections without waiting for anything. */
  abandon(): void;
}

export interface ServerError {
  state: string;
  constraint: string | undefined;
  message: string;
}

const CONNECT_TIMEOUT_SECONDS = 5;

/** OWASP's first recommendation for argon2id. */
export const ARGON2 = { memoryKiB: 19_456, iterations: 2 } as const;

/** The part of a connection that both drivers read from a URL's query. */
export function optionsUrl({ options }: Connection): string {
  const query = Object.entries({
    application_name: "starlogz",
    connect_timeout: String(CONNECT_TIMEOUT_SECONDS),
    ...options,
  }).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return `postgres://localhost/?${query.join("&")}`;
}
