import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { BINARY, toBinary } from "./resp/encode.ts";

const KEEP_ALIVE_MS = 60_000;

export interface Login {
  user: string;
  password: string;
}

/** Where a Redis server is, and how its administrator signs in. */
export interface RedisAddress {
  place: { path: string } | { host: string; port: number; hasTls: boolean };
  database: string;
  admin: Login | undefined;
}

/** A socket's URL has no room for a user or a database, so those may be parameters. */
export function parseRedisUrl(text: string): RedisAddress {
  const url = new URL(text);
  const given = (name: string): string => url.searchParams.get(name) ?? "";
  const isSocket = url.protocol === "unix:";

  const user = percentDecoded(url.username) || toBinary(given("user"));
  const password = percentDecoded(url.password) || toBinary(given("password"));
  return {
    place: isSocket
      ? { path: Buffer.from(percentDecoded(url.pathname), BINARY).toString() }
      : {
          host: url.hostname.replace(/^\[|\]$/g, ""),
          port: Number(url.port || 6379),
          hasTls: url.protocol === "rediss:",
        },
    database: (!isSocket && url.pathname.slice(1)) || given("db") || "0",
    admin: user || password ? { user: user || "default", password } : undefined,
  };
}

/** Unlike `decodeURIComponent`, it takes a stray "%" as itself. */
function percentDecoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
}

export function describeAddress({ place }: RedisAddress): string {
  return "path" in place ? place.path : `${place.host}:${place.port}`;
}

export function dial({ place }: RedisAddress): Socket {
  if ("path" in place) return connect(place.path);

  const { host, port, hasTls } = place;
  const socket = hasTls
    ? connectTls({ host, port, ...(!isIP(host) && { servername: host }) })
    : connect({ host, port });
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
}

/** The commands that start a connection. */
export function greeting(
  { database }: RedisAddress,
  login: Login | undefined,
): string[][] {
  return [
    ...(login ? [["AUTH", login.user, login.password]] : []),
    ...(database === "0" ? [] : [["SELECT", database]]),
  ];
}
