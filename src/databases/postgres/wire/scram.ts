import {
  createHash,
  createHmac,
  pbkdf2,
  randomBytes,
  timingSafeEqual,
} from "node:crypto";
import { promisify } from "node:util";
import { ProtocolViolation } from "./messages.ts";

/** SCRAM-SHA-256 (RFC 5802, RFC 7677) without channel binding, for both sides. */
export const MECHANISM = "SCRAM-SHA-256";

const ITERATIONS = 4_096;
/** A server that asks for more could keep us busy for as long as it likes. */
const MOST_ITERATIONS = 1_000_000;

export interface ScramKeys {
  salt: Buffer;
  iterations: number;
  clientKey: Buffer;
  serverKey: Buffer;
}

const hmac = (key: Buffer, text: string): Buffer =>
  createHmac("sha256", key).update(text).digest();
const hash = (data: Buffer): Buffer =>
  createHash("sha256").update(data).digest();
const xor = (a: Buffer, b: Buffer): Buffer =>
  Buffer.from(a.map((byte, n) => byte ^ (b[n] ?? 0)));
const base64 = (data: Buffer | string): string =>
  Buffer.from(data).toString("base64");
const newNonce = (): string => base64(randomBytes(18));

export async function deriveKeys(
  password: string,
  salt: Buffer,
  iterations = ITERATIONS,
): Promise<ScramKeys> {
  const salted = await promisify(pbkdf2)(
    password.normalize("NFKC"),
    salt,
    iterations,
    32,
    "sha256",
  );
  return {
    salt,
    iterations,
    clientKey: hmac(salted, "Client Key"),
    serverKey: hmac(salted, "Server Key"),
  };
}

/** Keys that no password has, for a user who does not exist. */
export function unmatchableKeys(salt: Buffer): ScramKeys {
  return {
    salt,
    iterations: ITERATIONS,
    clientKey: randomBytes(32),
    serverKey: randomBytes(32),
  };
}

/** What PostgreSQL stores, and takes in place of a password so that none is in its log. */
export function verifierOf({
  salt,
  iterations,
  clientKey,
  serverKey,
}: ScramKeys): string {
  return `${MECHANISM}$${iterations}:${base64(salt)}$${base64(hash(clientKey))}:${base64(serverKey)}`;
}

export interface Challenge {
  text: string;
  /** The server's last message, or nothing if the password is wrong. */
  check(clientFinal: string): string | undefined;
}

export function challenge(keys: ScramKeys, clientFirst: string): Challenge {
  const [, header, bare, clientNonce] =
    /^([ny],,)(n=[^,]*,r=([!-+\--~]+)(?:,.*)?)$/s.exec(clientFirst) ?? [];
  if (!header) throw new ProtocolViolation("malformed SCRAM message");

  const nonce = `${clientNonce}${newNonce()}`;
  const text = `r=${nonce},s=${base64(keys.salt)},i=${keys.iterations}`;
  return {
    text,
    check(clientFinal) {
      const [, signed, proof = ""] =
        /^(.*),p=([\w+/]{43}=)$/s.exec(clientFinal) ?? [];
      if (!`${signed},`.startsWith(`c=${base64(header)},r=${nonce},`)) {
        throw new ProtocolViolation("malformed SCRAM message");
      }

      const exchange = `${bare},${text},${signed}`;
      const expected = xor(
        keys.clientKey,
        hmac(hash(keys.clientKey), exchange),
      );
      return timingSafeEqual(expected, Buffer.from(proof, "base64"))
        ? `v=${base64(hmac(keys.serverKey, exchange))}`
        : undefined;
    },
  };
}

export interface Attempt {
  text: string;
  /** The client's last message, and the one that a true server answers with. */
  prove(serverFirst: string): Promise<{ text: string; expected: string }>;
}

export function attempt(password: string): Attempt {
  const clientNonce = newNonce();
  const bare = `n=,r=${clientNonce}`;
  return {
    text: `n,,${bare}`,
    async prove(serverFirst) {
      const [, nonce = "", salt = "", rounds] =
        /^r=([^,]+),s=([^,]+),i=([1-9]\d*)/.exec(serverFirst) ?? [];
      if (!nonce.startsWith(clientNonce) || Number(rounds) > MOST_ITERATIONS) {
        throw new ProtocolViolation("malformed SCRAM message");
      }

      const keys = await deriveKeys(
        password,
        Buffer.from(salt, "base64"),
        Number(rounds),
      );
      const signed = `c=${base64("n,,")},r=${nonce}`;
      const exchange = `${bare},${serverFirst},${signed}`;
      return {
        text: `${signed},p=${base64(xor(keys.clientKey, hmac(hash(keys.clientKey), exchange)))}`,
        expected: `v=${base64(hmac(keys.serverKey, exchange))}`,
      };
    },
  };
}
