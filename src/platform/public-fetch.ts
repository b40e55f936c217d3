import { lookup } from "node:dns/promises";
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import { isIP } from "node:net";
import { isPublicAddress } from "./addresses.ts";
import { decodeText } from "./text.ts";

export interface Fetched {
  status: number;
  cacheControl: string;
  body: string;
}

/** Fetches a URL that a stranger chose. Rejects with a reason that is safe to show. */
export type PublicFetch = (url: string) => Promise<Fetched>;

export interface Network {
  resolve(hostname: string): Promise<string[]>;
  mayConnect(address: string): boolean;
  timeoutMs: number;
  /** Trusted in place of the system's certificate authorities. */
  ca?: string;
}

export const INTERNET: Network = {
  resolve: async (hostname) =>
    (await lookup(hostname, { all: true, order: "ipv4first" })).map(
      ({ address }) => address,
    ),
  mayConnect: isPublicAddress,
  timeoutMs: 5_000,
};

class Refusal extends Error {}

/** HTTPS only, public addresses only, no redirects, bounded in size and time. */
export function createPublicFetch(network: Network, maxKiB = 64): PublicFetch {
  return async (url) => {
    const signal = AbortSignal.timeout(network.timeoutMs);
    const timedOut = once(signal, "abort").then(() => {
      throw new Refusal("it did not answer in time");
    });
    try {
      return await Promise.race([
        get(new URL(url), network, maxKiB, signal),
        timedOut,
      ]);
    } catch (error) {
      // Other errors would tell a stranger what is listening where.
      throw error instanceof Refusal ? error : new Error("it is unreachable");
    }
  };
}

/** Connecting to this address leaves no second lookup that could answer differently. */
export async function publicAddressOf(
  hostname: string,
  network: Network,
): Promise<string | undefined> {
  const addresses = isIP(hostname)
    ? [hostname]
    : await network.resolve(hostname);
  return addresses.every(network.mayConnect) ? addresses[0] : undefined;
}

async function get(
  url: URL,
  network: Network,
  maxKiB: number,
  signal: AbortSignal,
): Promise<Fetched> {
  if (url.protocol !== "https:") throw new Refusal("it is not an https URL");

  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  const address = await publicAddressOf(hostname, network);
  if (!address) throw new Refusal("it is not at a public address");

  const sent = request({
    host: address,
    port: url.port || 443,
    servername: isIP(hostname) ? undefined : hostname,
    path: url.pathname + url.search,
    headers: {
      host: url.host,
      accept: "application/json",
      "user-agent": "starlogz",
    },
    ca: network.ca,
    agent: false,
    signal,
  }).end();
  // The stream below reports a failure after this point.
  sent.on("error", () => {});
  const [response] = (await once(sent, "response")) as [IncomingMessage];

  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > maxKiB * 1024)
      throw new Refusal(`it is over the limit of ${maxKiB} KiB`);
    chunks.push(chunk);
  }
  return {
    status: response.statusCode ?? 0,
    cacheControl: response.headers["cache-control"] ?? "",
    body: decodeText(Buffer.concat(chunks)),
  };
}
