import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

/** IPv4 addresses that arrive in IPv6 form are returned as IPv4. */
function parse(text: string): Address | undefined {
  return ipaddr.isValid(text) ? ipaddr.process(text) : undefined;
}

/** Reads `10.0.0.0/8`, or a single address. */
export function parseNetwork(text: string): Network | undefined {
  if (!/^[\d.]+\.\d+(\/|$)|:/.test(text)) return undefined;
  if (ipaddr.isValidCIDR(text)) return ipaddr.parseCIDR(text);
  const address = parse(text);
  return address && [address, address.kind() === "ipv4" ? 32 : 128];
}

function within(address: Address, [base, bits]: Network): boolean {
  return address.kind() === base.kind() && address.match(base, bits);
}

/** Whether an address is on the open internet, and not private or special. */
export function isPublicAddress(text: string): boolean {
  const address = parse(text);
  return (
    address?.range() === "unicast" &&
    (address.kind() === "ipv4" || within(address, GLOBAL_IPV6))
  );
}

/**
 * Walks `X-Forwarded-For` from the right while the sender is a trusted proxy.
 * Anything further left was written by the client and proves nothing.
 */
export function clientAddress(
  peer: string,
  forwardedFor: string | null,
  proxies: readonly Network[],
): string {
  if (!forwardedFor && !peer.startsWith("::ffff:")) return peer;

  const hops = forwardedFor?.split(",") ?? [];
  let client = parse(peer);
  while (client && proxies.some((proxy) => within(client as Address, proxy))) {
    // Some proxies add the port.
    const hop = hops
      .pop()
      ?.trim()
      .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2");
    const sender = hop ? parse(hop) : undefined;
    if (!sender) break;
    client = sender;
  }
  return client?.toString() ?? peer;
}

/** What limits are counted by. One IPv6 subscriber has a whole /64. */
export function subscriberOf(address: string): string {
  if (!address.includes(":") || !ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address).parts.slice(0, 4).join(":");
}
