import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { AppError } from "./errors.ts";
import { dataDirSecret, readTextFile } from "./files.ts";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** `owner` is authenticated too, so that a sealed value cannot move to another row. */
export interface Sealer {
  seal(text: string, owner: string): Buffer;
  open(sealed: Uint8Array, owner: string): string;
}

export function decodeEncryptionKey(text: string): Buffer | undefined {
  return /^[\w+/-]{43}=?$/.test(text) ? Buffer.from(text, "base64") : undefined;
}

export async function dataDirEncryptionKey(dataDir: string): Promise<Buffer> {
  const make = (): string => `${randomBytes(32).toString("base64")}\n`;
  const path = await dataDirSecret(dataDir, "token-encryption.key", make);
  const text = await readTextFile(path, "the encryption key");

  const key = decodeEncryptionKey(text.trim());
  if (key) return key;
  throw new AppError("misconfigured", `${path} is not 32 bytes in base64.`);
}

export function createSealer(key: Buffer): Sealer {
  return {
    seal(text, owner) {
      const nonce = randomBytes(NONCE_BYTES);
      const cipher = createCipheriv(CIPHER, key, nonce);
      cipher.setAAD(Buffer.from(owner));
      const body = [cipher.update(text), cipher.final()];
      return Buffer.concat([nonce, ...body, cipher.getAuthTag()]);
    },

    open(sealed, owner) {
      try {
        const nonce = sealed.subarray(0, NONCE_BYTES);
        const cipher = createDecipheriv(CIPHER, key, nonce, {
          authTagLength: TAG_BYTES,
        });
        cipher.setAAD(Buffer.from(owner));
        cipher.setAuthTag(sealed.subarray(-TAG_BYTES));
        const body = cipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
        return Buffer.concat([body, cipher.final()]).toString();
      } catch {
        throw new AppError(
          "misconfigured",
          "A stored token was encrypted with another TOKEN_ENCRYPTION_KEY. Every server on a database needs the same one.",
        );
      }
    },
  };
}
