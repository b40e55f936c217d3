import type { JWK } from "jose";
import { z } from "zod";
import { AppError, reasonOf } from "../../../platform/errors.ts";
import { isLoopback } from "../../../platform/listen.ts";
import type { Site } from "../../../platform/site.ts";
import { quote } from "../../../platform/text.ts";
import { VERSION } from "../../../platform/version.ts";
import { type Checkup, fail, ok, type Verdict, warn } from "./findings.ts";

const PATIENCE_MS = 5_000;
const RESOURCE_METADATA = "/.well-known/oauth-protected-resource";

const health = z.object({ status: z.string(), version: z.string() });
const keySet = z.object({ keys: z.array(z.object({ kid: z.string() })) });

/** Asks what a client would ask, with no credential. `keys` are the database's. */
export async function checkPublicUrl(
  checkup: Checkup,
  site: Site,
  keys: JWK[] | undefined,
): Promise<void> {
  await checkup.run("https", () => judgeScheme(site));

  const state = await checkup.obtain("public-url", () =>
    readJson(`${site.url}/health`, health),
  );
  if (!state) return;

  await checkup.run("public-url", () => judgeHealth(site, state));
  if (keys) await checkup.run("installation", () => judgeKeys(site, keys));
  await checkup.run("discovery", () => judgeDiscovery(site));
  await checkup.run("mcp", () => judgeChallenge(site));
}

export function judgeScheme({ url }: Site): Verdict {
  const { protocol, hostname } = new URL(url);
  if (protocol === "https:") return ok("The public URL uses it.");
  return isLoopback(hostname)
    ? ok("It is not needed on loopback.")
    : fail(
        `${url} sends credentials unencrypted. Put a TLS proxy in front, and set SERVER_URL to its https URL.`,
      );
}

function judgeHealth(
  { url }: Site,
  { status, version }: z.output<typeof health>,
): Verdict {
  if (status !== "ok") {
    return fail(`${url} answers, but is not ready. See the server's log.`);
  }
  return version === VERSION
    ? ok(`${url} answers.`)
    : warn(
        `${url} runs ${quote(version)}, and this is ${VERSION}. Restart the server to finish an upgrade.`,
      );
}

async function judgeKeys({ url }: Site, keys: JWK[]): Promise<Verdict> {
  const served = await readJson(`${url}/.well-known/jwks`, keySet);
  return served.keys.some(({ kid }) => keys.some((key) => key.kid === kid))
    ? ok("The server there publishes this database's keys.")
    : fail(
        `${url} is another installation: it has none of this database's keys. Check SERVER_URL, DATABASE_URL and --data-dir.`,
      );
}

async function judgeDiscovery({ url, mcpUrl }: Site): Promise<Verdict> {
  const { issuer } = await readJson(
    `${url}/.well-known/oauth-authorization-server`,
    z.object({ issuer: z.string() }),
  );
  const { resource } = await readJson(
    `${url}${RESOURCE_METADATA}/mcp`,
    z.object({ resource: z.string() }),
  );

  const advice = `Restart the server with SERVER_URL=${url}.`;
  if (issuer !== url) return fail(`The issuer is ${quote(issuer)}. ${advice}`);
  if (resource !== mcpUrl) {
    return fail(`The resource is ${quote(resource)}. ${advice}`);
  }
  return ok("The issuer and the resource match the public URL.");
}

async function judgeChallenge({ mcpUrl }: Site): Promise<Verdict> {
  const response = await request(mcpUrl, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
  });
  await response.body?.cancel();

  const challenge = response.headers.get("www-authenticate") ?? "";
  return response.status === 401 && challenge.includes(RESOURCE_METADATA)
    ? ok(`${mcpUrl} asks clients to sign in.`)
    : fail(
        `${mcpUrl} answers ${response.status} without the challenge that starts sign-in. Have the proxy pass on /mcp and the WWW-Authenticate header.`,
      );
}

async function readJson<Value>(
  url: string,
  schema: z.ZodType<Value>,
): Promise<Value> {
  const response = await request(url);
  const { data } = schema.safeParse(await response.json().catch(() => null));
  if (data) return data;

  throw new AppError(
    "misconfigured",
    `${url} answers ${response.status}, and not as starlogz does. Check SERVER_URL, and that the proxy passes on every path.`,
  );
}

async function request(url: string, init?: RequestInit): Promise<Response> {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    return await fetch(url, { ...init, redirect: "manual", signal });
  } catch (error) {
    const reason = reasonOf((error as Error).cause ?? error).split(
      /\.( |$)/,
    )[0];
    throw new AppError(
      "unavailable",
      `Cannot reach ${url}: ${reason}. Start the server, or check SERVER_URL and the proxy.`,
    );
  }
}
