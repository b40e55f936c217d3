import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  generateKeyFile,
  loadSigningKey,
} from "../../src/identity/credentials/signing-key.ts";
import { scratchDir } from "../support/cleanup.ts";
import { times } from "../support/wait.ts";

const { text, kid } = await generateKeyFile();
const { kty, crv, x, y, d } = JSON.parse(text);

function load(content) {
  const path = join(scratchDir(), "key.jwk");
  writeFileSync(path, content);
  return loadSigningKey(path, "unused");
}

test.each([
  ["without kid or alg", JSON.stringify({ crv, d, kty, x, y })],
  ["with a byte-order mark and CRLF", `\uFEFF${text.replaceAll("\n", "\r\n")}`],
  ["as PowerShell redirects it", Buffer.from(`\uFEFF${text}`, "utf16le")],
])("a key saved %s loads", async (_, content) => {
  const key = await load(content);

  expect(key.kid).toBe(kid);
  expect(key.publicJwk).not.toHaveProperty("d");
});

test("a public key, and halves of two keys, are refused", async () => {
  const other = JSON.parse((await generateKeyFile()).text);

  await expect(load(JSON.stringify({ kty, crv, x, y }))).rejects.toThrow(
    "not a private P-384 key",
  );
  await expect(load(JSON.stringify({ ...other, d }))).rejects.toThrow(
    "not a private P-384 key",
  );
});

test("processes that start together agree on the data directory's key", async () => {
  const dataDir = join(scratchDir(), "new");

  const keys = await times(6, () => loadSigningKey(undefined, dataDir));

  expect(new Set(keys.map((key) => key.kid)).size).toBe(1);
});
