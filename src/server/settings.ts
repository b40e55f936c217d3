import { resolve } from "node:path";
import { z } from "zod";
import type { SignUpRule } from "../identity/sign-up.ts";
import { parseConnectionString } from "../platform/connection-string.ts";
import { defaultDataDir, type Environment } from "../platform/data-dir.ts";
import { AppError } from "../platform/errors.ts";
import { isLoopback, type ListenAddress } from "../platform/listen.ts";
import { LOG_LEVELS } from "../platform/log.ts";
import { quote } from "../platform/text.ts";

const listenAddress = z.string().transform((text, context): ListenAddress => {
  const [, ipv6, host = "", port] =
    /^(?:\[([0-9a-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text) ?? [];
  if (Number(port) <= 65_535) {
    return { host: (ipv6 ?? host).toLowerCase(), port: Number(port) };
  }
  context.addIssue("Use host:port, as in localhost:8088, :8088 or [::1]:8088.");
  return z.NEVER;
});

const origin = z
  .string()
  .refine(
    (text) => /^https?:\/\/[^/?#@]+\/?$/i.test(text) && URL.canParse(text),
    "Use an http or https URL without a path, as in https://memory.example.com.",
  )
  .transform((text) => new URL(text).origin);

function oneOf<const Values extends readonly string[]>(values: Values) {
  return z
    .string()
    .toLowerCase()
    .pipe(z.enum(values, `Use one of ${values.join(", ")}.`));
}

function listOf<Item>(item: z.ZodType<Item, string>) {
  return z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item))
    .default([]);
}

const variables = z.object({
  HTTP_LISTEN_ADDR: listenAddress.optional(),
  SERVER_URL: origin.optional(),
  DATA_DIR: z.string().optional(),
  DATABASE_URL: z.string().transform(parseConnectionString).optional(),
  SIGNUP: oneOf(["open", "invite"]).optional(),
  ALLOWED_ORIGINS: listOf(origin),
  LOG_LEVEL: oneOf(LOG_LEVELS).default("info"),
});

export const SETTING_NAMES: readonly string[] = Object.keys(variables.shape);

export type Settings = ReturnType<typeof readSettings>;

export function readSettings(env: Environment) {
  const set = parseVariables(env);
  const listen = set.HTTP_LISTEN_ADDR ?? { host: "localhost", port: 8088 };
  const isLocalOnly =
    isLoopback(listen.host) &&
    (!set.SERVER_URL || isLoopback(new URL(set.SERVER_URL).hostname));
  const signUpRule: SignUpRule =
    set.SIGNUP ?? (isLocalOnly ? "open" : "invite");

  return {
    listen,
    /** Unset, it follows the port. See `publicUrl`. */
    serverUrl: set.SERVER_URL,
    namesAddress: Boolean(set.SERVER_URL ?? set.HTTP_LISTEN_ADDR?.port),
    /** Whether only this computer is meant to reach the server. */
    isLocalOnly,
    dataDir: resolve(set.DATA_DIR ?? defaultDataDir(env)),
    database: set.DATABASE_URL,
    signUpRule,
    allowedOrigins: set.ALLOWED_ORIGINS,
    logLevel: set.LOG_LEVEL,
  };
}

export function publicUrl(settings: Settings, port: number): string {
  return settings.serverUrl ?? new URL(`http://localhost:${port}`).origin;
}

/** A blank variable counts as unset. */
function parseVariables(env: Environment): z.output<typeof variables> {
  const given = Object.fromEntries(
    SETTING_NAMES.map((name) => [name, env[name]?.trim() || undefined]),
  );
  const result = variables.safeParse(given);
  if (result.success) return result.data;

  const problems = result.error.issues.map(({ path: [name], message }) => {
    const value = quote(given[String(name)] ?? "");
    return `${String(name)} cannot be ${value}. ${message}`;
  });
  throw new AppError("misconfigured", [...new Set(problems)].join(" "));
}
