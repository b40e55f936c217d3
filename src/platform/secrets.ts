import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

/** 256 random bits, safe in a URL, a header and a double-click. */
export function newSecret(prefix = ""): string {
  return prefix + randomBytes(32).toString("hex");
}

/** What is stored in place of a secret. Random secrets need no slow hash. */
export function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(sha256(a), sha256(b));
}
