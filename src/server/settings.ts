import { resolve } from "node:path";
import { z } from "zod";
import type { SignUpRule } from "../identity/accounts/sign-up.ts";
import type { GitHubSettings } from "../identity/providers/github-api.ts";
import type { OidcSettings } from "../identity/providers/oidc.ts";
import { parseConnectionString } from "../platform/connection-string.ts";
import { defaultDataDir, type Environment } from "../platform/data-dir.ts";
import { AppError } from "../platform/errors.ts";
import { isLoopback } from "../platform/listen.ts";
import { LOG_LEVELS } from "../platform/log.ts";
import {
  OTLP_PROTOCOLS,
  type TelemetrySettings,
} from "../platform/telemetry/telemetry.ts";
import { quote } from "../platform/text.ts";
import type { EmbeddingSettings } from "../search/embeddings-endpoint.ts";
import {
  DATABASES_VARIABLES,
  databasesSettings,
} from "./databases-settings.ts";
import * as type from "./setting-types.ts";

const text = z.string().optional();
const names = type.listOf(z.string().toLowerCase());

const variables = z.object({
  HTTP_LISTEN_ADDR: type.listenAddress.optional(),
  SERVER_URL: type.origin.optional(),
  DATA_DIR: text,
  DATABASE_URL: z
    .string()
    .transform((url) => parseConnectionString(url))
    .optional(),
  LOG_LEVEL: type.oneOf(LOG_LEVELS).default("info"),
  ALLOWED_ORIGINS: type.listOf(type.origin),
  TRUSTED_PROXIES: type.listOf(type.network),
  RATE_LIMIT: type.onOrOff.default(true),
  RATE_LIMIT_PER_MINUTE: type.wholeNumber(1, 1e9).default(12_000),

  SIGNUP: type.oneOf(["open", "invite"]).optional(),
  SIGNUP_EMAIL_DOMAINS: names,
  SIGNUP_GITHUB_ORGS: names,
  PASSWORD_SIGNIN: type.onOrOff.default(true),
  GITHUB_CLIENT_ID: text,
  GITHUB_CLIENT_SECRET: text,
  GITHUB_URL: type.baseUrl.default("https://github.com"),
  GITHUB_API_URL: type.baseUrl.optional(),
  TOKEN_ENCRYPTION_KEY: type.encryptionKey.optional(),
  OIDC_ISSUER: type.baseUrl.optional(),
  OIDC_CLIENT_ID: text,
  OIDC_CLIENT_SECRET: text,
  OIDC_NAME: text,
  TRUSTED_ISSUER: type.baseUrl.optional(),
  TRUSTED_AUDIENCE: text,
  REFRESH_GRACE_SECONDS: type.wholeNumber(0, 86_400).default(300),
  OAUTH_ISS_PARAMETER: type.onOrOff.default(true),

  EMBEDDINGS_URL: type.baseUrl.optional(),
  EMBEDDINGS_MODEL: text,
  EMBEDDINGS_API_KEY: text,
  EMBEDDINGS_MIN_SIMILARITY: type.fraction.default(0.4),

  OTEL_EXPORTER_OTLP_ENDPOINT: type.baseUrl.optional(),
  OTEL_EXPORTER_OTLP_HEADERS: type.headers.default({}),
  OTEL_EXPORTER_OTLP_PROTOCOL: type.oneOf(OTLP_PROTOCOLS).optional(),
  OTEL_SERVICE_NAME: z.string().default("starlogz"),

  ...DATABASES_VARIABLES,
});
type Variables = z.output<typeof variables>;

/** A setting that does nothing without another is a mistake worth stopping for. */
const NEEDS: [keyof Variables, keyof Variables][] = [
  ["GITHUB_CLIENT_ID", "GITHUB_CLIENT_SECRET"],
  ["GITHUB_CLIENT_SECRET", "GITHUB_CLIENT_ID"],
  ["SIGNUP_GITHUB_ORGS", "GITHUB_CLIENT_ID"],
  ["OIDC_ISSUER", "OIDC_CLIENT_ID"],
  ["OIDC_CLIENT_ID", "OIDC_ISSUER"],
  ["EMBEDDINGS_URL", "EMBEDDINGS_MODEL"],
  ["TRUSTED_AUDIENCE", "TRUSTED_ISSUER"],
  ["PROXY_TLS_CERT", "PROXY_TLS_KEY"],
  ["PROXY_TLS_KEY", "PROXY_TLS_CERT"],
  ["S3_URL", "S3_ACCESS_KEY_ID"],
  ["S3_URL", "S3_SECRET_ACCESS_KEY"],
];

export const SETTING_NAMES: readonly string[] = Object.keys(variables.shape);

export type Settings = ReturnType<typeof readSettings>;

export function readSettings(env: Environment) {
  const set = parseVariables(env);
  const listen = set.HTTP_LISTEN_ADDR ?? { host: "localhost", port: 8088 };
  const isLocalOnly =
    isLoopback(listen.host) &&
    (!set.SERVER_URL || isLoopback(new URL(set.SERVER_URL).hostname));

  return {
    listen,
    /** Unset, it follows the port. See `publicUrl`. */
    serverUrl: set.SERVER_URL,
    namesAddress: Boolean(set.SERVER_URL ?? set.HTTP_LISTEN_ADDR?.port),
    /** Whether only this computer is meant to reach the server. */
    isLocalOnly,
    dataDir: resolve(set.DATA_DIR ?? defaultDataDir(env)),
    database: set.DATABASE_URL,
    logLevel: set.LOG_LEVEL,
    allowedOrigins: set.ALLOWED_ORIGINS,
    trustedProxies: set.TRUSTED_PROXIES,
    hasRateLimits: set.RATE_LIMIT,
    requestsPerMinute: set.RATE_LIMIT_PER_MINUTE,

    signUpRule: signUpRule(set, isLocalOnly),
    hasPasswords: set.PASSWORD_SIGNIN,
    github: githubSettings(set),
    encryptionKey: set.TOKEN_ENCRYPTION_KEY,
    oidc: oidcSettings(set),
    trustedIssuer: set.TRUSTED_ISSUER,
    trustedAudience: set.TRUSTED_AUDIENCE,
    refreshGraceSeconds: set.REFRESH_GRACE_SECONDS,
    sendsIss: set.OAUTH_ISS_PARAMETER,

    embeddings: embeddingSettings(set),
    telemetry: telemetrySettings(set),

    hasDatabases: set.DATABASES,
    databases: databasesSettings(set),
  };
}

export function publicUrl(settings: Settings, port: number): string {
  return settings.serverUrl ?? new URL(`http://localhost:${port}`).origin;
}

function signUpRule(set: Variables, isLocalOnly: boolean): SignUpRule {
  return {
    isOpen: set.SIGNUP ? set.SIGNUP === "open" : isLocalOnly,
    openTo: [
      ...set.SIGNUP_EMAIL_DOMAINS.map(
        (domain) => `domain:${domain.replace(/^@/, "")}`,
      ),
      ...set.SIGNUP_GITHUB_ORGS.map((login) => `github:${login}`),
    ],
  };
}

function githubSettings(set: Variables): GitHubSettings | undefined {
  const {
    GITHUB_CLIENT_ID: clientId,
    GITHUB_CLIENT_SECRET: clientSecret,
    GITHUB_URL: url,
  } = set;
  if (!clientId || !clientSecret) return undefined;

  // Enterprise Server has its API under a path; the hosted kinds, on a subdomain.
  const usualApi = /\/\/(github|[^/]+\.ghe)\.com$/.test(url)
    ? url.replace("//", "//api.")
    : `${url}/api/v3`;
  return {
    clientId,
    clientSecret,
    url,
    apiUrl: set.GITHUB_API_URL ?? usualApi,
  };
}

function oidcSettings(set: Variables): OidcSettings | undefined {
  const { OIDC_ISSUER: issuer, OIDC_CLIENT_ID: clientId } = set;
  if (!issuer || !clientId) return undefined;

  const label = set.OIDC_NAME ?? new URL(issuer).host;
  return { issuer, clientId, clientSecret: set.OIDC_CLIENT_SECRET, label };
}

function embeddingSettings(set: Variables): EmbeddingSettings | undefined {
  const { EMBEDDINGS_URL: url, EMBEDDINGS_MODEL: model } = set;
  if (!url || !model) return undefined;

  return {
    url,
    model,
    apiKey: set.EMBEDDINGS_API_KEY,
    minSimilarity: set.EMBEDDINGS_MIN_SIMILARITY,
  };
}

function telemetrySettings(set: Variables): TelemetrySettings | undefined {
  const endpoint = set.OTEL_EXPORTER_OTLP_ENDPOINT;
  if (!endpoint) return undefined;

  // 4318 is OTLP's port for HTTP.
  const usual = new URL(endpoint).port === "4318" ? "http/protobuf" : "grpc";
  return {
    endpoint,
    protocol: set.OTEL_EXPORTER_OTLP_PROTOCOL ?? usual,
    headers: set.OTEL_EXPORTER_OTLP_HEADERS,
    serviceName: set.OTEL_SERVICE_NAME,
  };
}

/** A blank variable counts as unset. */
function parseVariables(env: Environment): Variables {
  const given = Object.fromEntries(
    SETTING_NAMES.map((name) => [name, env[name]?.trim() || undefined]),
  );
  const { data, error } = variables.safeParse(given);

  const problems = [
    ...(error?.issues ?? []).map(({ path: [name], message }) => {
      const value = given[String(name)] ?? "";
      const isSecret =
        /KEY|SECRET|HEADERS/.test(String(name)) || value.includes("@");
      return `${String(name)} ${isSecret ? "is wrong" : `cannot be ${quote(value)}`}. ${message}`;
    }),
    ...NEEDS.filter(([name, other]) => given[name] && !given[other]).map(
      ([name, other]) => `${name} is set, so ${other} must be too.`,
    ),
  ];
  const hasOutsideSignIn =
    given.GITHUB_CLIENT_ID ?? given.OIDC_ISSUER ?? given.TRUSTED_ISSUER;
  if (data?.PASSWORD_SIGNIN === false && !hasOutsideSignIn) {
    problems.push(
      "With PASSWORD_SIGNIN off nobody could sign in. Set GITHUB_CLIENT_ID, OIDC_ISSUER or TRUSTED_ISSUER too.",
    );
  }

  if (data && problems.length === 0) return data;
  throw new AppError("misconfigured", [...new Set(problems)].join(" "));
}
