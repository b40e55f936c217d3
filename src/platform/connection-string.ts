import { AppError } from "./errors.ts";
import { quote } from "./text.ts";

const SSL_MODES = [
  "disable",
  "allow",
  "prefer",
  "require",
  "verify-ca",
  "verify-full",
];

export interface Connection {
  /** A host name, an address, or the directory of a Unix socket. */
  host: string;
  port: number;
  user: string;
  password: string;
  database: string;
  poolSize: number;
  /** Whether statements are prepared under a name. Unset, it is found out. */
  prepares?: boolean | undefined;
  /** `sslmode` and whatever else the connection string set, for the driver. */
  options: Record<string, string>;
}

class Invalid extends Error {}

const invalid = (problem: string): Error => new Invalid(problem);

/** Reads either of libpq's forms. Errors never repeat the password. */
export function parseConnectionString(
  text: string,
  setting = "DATABASE_URL",
): Connection {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    throw new AppError("misconfigured", `${setting} ${error.message}`);
  }
}

function parse(text: string): Connection {
  const {
    host = "localhost",
    port = "5432",
    user = "postgres",
    password = "",
    dbname = user,
    pool_max_conns = "10",
    prepare,
    sslmode = "prefer",
    ...options
  } = /^[a-z][a-z0-9+]*:\/\//i.test(text) ? fromUrl(text) : fromKeywords(text);

  if (host.includes(",")) {
    throw invalid("names several hosts. Give one.");
  }
  if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65_535) {
    throw invalid(
      "has no valid port. If the password has special characters, percent-encode them.",
    );
  }
  if (!/^[1-9]\d{0,2}$/.test(pool_max_conns)) {
    throw invalid("needs a pool_max_conns from 1 to 999.");
  }
  if (prepare && !/^(true|false)$/.test(prepare)) {
    throw invalid("needs prepare to be true or false.");
  }
  if (!SSL_MODES.includes(sslmode)) {
    throw invalid(
      `has the sslmode ${quote(sslmode)}. Use one of ${SSL_MODES.join(", ")}.`,
    );
  }

  return {
    host,
    port: Number(port),
    user,
    password,
    database: dbname,
    poolSize: Number(pool_max_conns),
    prepares: prepare ? prepare === "true" : undefined,
    options: { sslmode, ...options },
  };
}

type Fields = Record<string, string>;

function withoutBlanks(pairs: [string, string | undefined][]): Fields {
  return Object.fromEntries(pairs.filter(([, value]) => value)) as Fields;
}

// `URL` refuses libpq's empty host, as in postgres://me@/db?host=/run/postgresql.
const URL_FORM =
  /^postgres(?:ql)?:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?(?:\[([^\]]*)\]|([^:/?]*))(?::([^/?]*))?(?:\/([^?]*))?(?:\?(.*))?$/is;

function fromUrl(text: string): Fields {
  const match = URL_FORM.exec(text);
  if (!match) {
    throw invalid("must look like postgres://user:password@host:5432/name.");
  }

  const [, user, password, ipv6, host, port, dbname, query = ""] = match;
  const pairs = [
    ...Object.entries({ user, password, host: ipv6 ?? host, port, dbname }),
    ...query.split("&").map((pair) => pair.split(/=(.*)/s)),
  ];
  try {
    return withoutBlanks(
      pairs.map(([name = "", value = ""]) => [name, decodeURIComponent(value)]),
    );
  } catch {
    throw invalid('has a stray "%". Write it as %25.');
  }
}

function fromKeywords(text: string): Fields {
  const pair =
    /\s*(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)(?:[^\s\\]|\\.)*|$))\s*/gsy;
  const matches = [...text.matchAll(pair)];
  if (matches.map(([whole]) => whole).join("") !== text) {
    throw invalid(
      'must be a URL (postgres://user:password@host:5432/name) or keywords ("host=… user=… dbname=…").',
    );
  }

  return withoutBlanks(
    matches.map(([, name = "", quoted, bare = ""]) => [
      name,
      (quoted ?? bare).replace(/\\(.)/gs, "$1"),
    ]),
  );
}

/** Names the database for a message, without the password. */
export function describeConnection(connection: Connection): string {
  const { host, port, database } = connection;
  return `${host.includes(":") ? `[${host}]` : host}:${port}/${database}`;
}
