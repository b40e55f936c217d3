import { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";
import { createSecureContext, type SecureContext } from "node:tls";
import { AppError, reasonOf } from "../../platform/errors.ts";
import { dataDirSecret, readTextFile } from "../../platform/files.ts";
import type { DatabasesSettings } from "../settings.ts";

const VALID_DAYS = 3_650;
const CERTIFICATES =
  /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export interface Certificate {
  context: SecureContext;
  /** The public part, for clients to trust. */
  pem: string;
  /** A file with only that. */
  path: string;
}

export async function loadCertificate(
  { tls }: DatabasesSettings,
  dataDir: string,
  host: string,
): Promise<Certificate> {
  const { certPath, keyPath } = tls ?? (await selfSigned(dataDir, host));
  const key = await readTextFile(keyPath, "the proxies' TLS key");
  const pem = publicPartOf(
    await readTextFile(certPath, "the proxies' certificate"),
  );

  try {
    if (!pem) throw new Error("there is no certificate in PEM form");
    return {
      context: createSecureContext({ key, cert: pem, minVersion: "TLSv1.2" }),
      pem,
      path: certPath,
    };
  } catch (error) {
    throw new AppError(
      "misconfigured",
      `Cannot use ${certPath} with ${keyPath} for TLS: ${reasonOf(error)}.`,
    );
  }
}

/** One file may hold the key too. */
function publicPartOf(text: string): string {
  return (text.match(CERTIFICATES) ?? []).map((block) => `${block}\n`).join("");
}

/** Made once, and again only if it has expired or does not name the host. */
async function selfSigned(
  dataDir: string,
  host: string,
): Promise<{ certPath: string; keyPath: string }> {
  const own = (): Promise<string> =>
    dataDirSecret(dataDir, "proxy.key", () => generate(host));
  const read = async (path: string): Promise<string> =>
    publicPartOf(await readTextFile(path, "the proxies' TLS key"));

  const keyPath = await own();
  if (!fits(await read(keyPath), host)) {
    await rename(keyPath, `${keyPath}.old`);
    await own();
  }

  const certPath = join(dataDir, "proxy.crt");
  const pem = await read(keyPath);
  if (!existsSync(certPath) || (await read(certPath)) !== pem)
    await writeFile(certPath, pem);
  return { certPath, keyPath };
}

function fits(pem: string, host: string): boolean {
  if (!pem) return false;
  const certificate = new X509Certificate(pem);
  const isNamed = isIP(host)
    ? certificate.checkIP(host)
    : certificate.checkHost(host);
  return Boolean(isNamed) && new Date(certificate.validTo) > new Date();
}

async function generate(host: string): Promise<string> {
  const selfsigned = await import("selfsigned");
  const names = [...new Set([host, "localhost", "127.0.0.1", "::1"])];
  const made = await selfsigned.generate(
    [{ name: "commonName", value: "starlogz proxy" }],
    {
      keyType: "ec",
      algorithm: "sha256",
      // A client's clock may be behind.
      notBeforeDate: new Date(Date.now() - 86_400_000),
      notAfterDate: new Date(Date.now() + VALID_DAYS * 86_400_000),
      extensions: [
        // Trusting it must not let it vouch for other servers.
        { name: "basicConstraints", cA: false, critical: true },
        { name: "extKeyUsage", serverAuth: true },
        {
          name: "subjectAltName",
          altNames: names.map((name) =>
            isIP(name) ? { type: 7, ip: name } : { type: 2, value: name },
          ),
        },
      ],
    },
  );
  return `${made.private.trim()}\n${made.cert.trim()}\n`;
}
