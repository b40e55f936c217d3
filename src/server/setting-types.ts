import { isIP } from "node:net";
import { z } from "zod";
import { parseNetwork } from "../platform/addresses.ts";
import { decodeEncryptionKey } from "../platform/encryption.ts";
import type { ListenAddress } from "../platform/listen.ts";

/** A value that `read` understands. `advice` is shown when it does not. */
function readWith<Value>(
  read: (text: string) => Value | undefined,
  advice: string,
): z.ZodType<Value, string> {
  return z.string().transform((text, context) => {
    const value = read(text);
    if (value !== undefined) return value;
    context.addIssue(advice);
    return z.NEVER;
  });
}

export const listenAddress = readWith((text): ListenAddress | undefined => {
  const [, ipv6, host = "", port] =
    /^(?:\[([0-9a-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text) ?? [];
  return Number(port) <= 65_535
    ? { host: (ipv6 ?? host).toLowerCase(), port: Number(port) }
    : undefined;
}, "Use host:port, as in localhost:8088, :8088 or [::1]:8088.");

export const hostName = readWith(
  (text) =>
    /^[a-z0-9.-]+$/i.test(text) || isIP(text) ? text.toLowerCase() : undefined,
  "Use a host name or an address, without a port, as in db.example.com.",
);

export const origin = readWith(
  (text) =>
    /^https?:\/\/[^/?#@]+\/?$/i.test(text)
      ? URL.parse(text)?.origin
      : undefined,
  "Use an http or https URL without a path, as in https://memory.example.com.",
);

/** Without a trailing slash. */
export const baseUrl = readWith(
  (text) =>
    /^https?:\/\/[^?#@]+$/i.test(text) && URL.canParse(text)
      ? text.replace(/\/$/, "")
      : undefined,
  "Use an http or https URL without a query or a password.",
);

export const redisUrl = readWith(
  (text) =>
    /^(rediss?:\/\/[^/]|unix:\/\/)/i.test(text) && URL.canParse(text)
      ? text
      : undefined,
  "Use redis://user:password@host:6379, rediss:// for TLS, or unix:///path/to/socket.",
);

export const network = readWith(
  parseNetwork,
  "Use addresses or ranges, as in 127.0.0.1,10.0.0.0/8.",
);

export const encryptionKey = readWith(
  decodeEncryptionKey,
  'Use 32 bytes in base64, as from "openssl rand -base64 32".',
);

/** OpenTelemetry's form: `name=value` pairs between commas, the values percent-encoded. */
export const headers = readWith((text) => {
  try {
    const pairs = text
      .split(",")
      .filter((pair) => pair.trim())
      .map((pair) =>
        pair.split(/=(.*)/s, 2).map((part) => decodeURIComponent(part.trim())),
      );
    return Object.fromEntries(new Headers(pairs as [string, string][]));
  } catch {
    return undefined;
  }
}, "Use name=value pairs between commas.");

export const onOrOff = z.stringbool("Use on or off.");

export const fraction = readWith(
  (text) => (/^(0?\.\d+|[01])$/.test(text) ? Number(text) : undefined),
  "Use a number from 0 to 1.",
);

export function wholeNumber(
  least: number,
  most: number,
): z.ZodType<number, string> {
  return readWith((text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    return value >= least && value <= most ? value : undefined;
  }, `Use a whole number from ${least} to ${most}.`);
}

export function oneOf<const Value extends string>(
  values: readonly Value[],
): z.ZodType<Value, string> {
  return readWith(
    (text) => values.find((value) => value === text.toLowerCase()),
    `Use one of ${values.join(", ")}.`,
  );
}

export function listOf<Item>(item: z.ZodType<Item, string>) {
  return z
    .string()
    .transform((text) => text.split(/[\s,]+/).filter(Boolean))
    .pipe(z.array(item))
    .default([]);
}
