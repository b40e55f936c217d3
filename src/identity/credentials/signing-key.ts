import { createECDH } from "node:crypto";
import {
  type CryptoKey,
  calculateJwkThumbprint,
  exportJWK,
  generateKeyPair,
  importJWK,
  type JWK,
} from "jose";
import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { dataDirSecret, readTextFile } from "../../platform/files.ts";

export const ALGORITHM = "ES384";

export const KEY_FILE = "signing-key.jwk";

export interface SigningKey {
  /** The key's RFC 7638 SHA-256 thumbprint, which is also its fingerprint. */
  kid: string;
  privateKey: CryptoKey;
  publicJwk: JWK;
}

const privateJwk = z.object({
  kty: z.literal("EC"),
  crv: z.literal("P-384"),
  x: z.string(),
  y: z.string(),
  d: z.string(),
});

/** Returns the text of a key file and the key's fingerprint. */
export async function generateKeyFile(): Promise<{
  text: string;
  kid: string;
}> {
  const pair = await generateKeyPair(ALGORITHM, { extractable: true });
  const jwk = privateJwk.parse(await exportJWK(pair.privateKey));
  const kid = await calculateJwkThumbprint(jwk);
  const text = JSON.stringify(
    { ...jwk, kid, alg: ALGORITHM, use: "sig" },
    null,
    2,
  );
  return { text: `${text}\n`, kid };
}

/** Loads the key at `path`, or else the data directory's, made on first use. */
export async function loadSigningKey(
  path: string | undefined,
  dataDir: string,
): Promise<SigningKey> {
  const generate = async (): Promise<string> => (await generateKeyFile()).text;
  const file = path ?? (await dataDirSecret(dataDir, KEY_FILE, generate));

  const text = await readTextFile(file, "the signing key");
  try {
    return await parseKey(text);
  } catch {
    throw new AppError(
      "misconfigured",
      `${file} is not a private P-384 key in JWK form. Make one with "starlogz-server keygen --output key.jwk".`,
    );
  }
}

async function parseKey(text: string): Promise<SigningKey> {
  const { d, ...point } = privateJwk.parse(JSON.parse(text));

  // A key whose halves differ would sign tokens that nobody can verify.
  const curve = createECDH("secp384r1");
  curve.setPrivateKey(d, "base64url");
  const stated = [point.x, point.y].map((n) => Buffer.from(n, "base64url"));
  if (!curve.getPublicKey().subarray(1).equals(Buffer.concat(stated))) {
    throw new Error("The public half does not belong to the private half.");
  }

  const kid = await calculateJwkThumbprint(point);
  return {
    kid,
    privateKey: await importJWK({ ...point, d }, ALGORITHM),
    publicJwk: { ...point, kid, alg: ALGORITHM, use: "sig" },
  };
}
