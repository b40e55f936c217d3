import { networkInterfaces } from "node:os";
import { AppError, reasonOf, systemCode } from "./errors.ts";
import { runtime } from "./runtime/current.ts";
import type { Handler, Listener } from "./runtime/runtime.ts";

export interface ListenAddress {
  /** Empty for every interface. */
  host: string;
  port: number;
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(hostname);
}

export function listen(
  address: ListenAddress,
  handler: Handler,
): Promise<Listener> {
  return listenOn(address, "HTTP_LISTEN_ADDR", (hostname, port) =>
    runtime.serve(hostname, port, handler),
  );
}

/** `localhost` binds both loopbacks: clients differ in which they try. */
function interfacesFor(host: string): string[] {
  if (host === "") return [hasIpv6() ? "::" : "0.0.0.0"];
  if (host !== "localhost") return [host];
  return hasIpv6() ? ["127.0.0.1", "::1"] : ["127.0.0.1"];
}

/** `setting` is the variable that gave the address. */
export async function listenOn(
  { host, port }: ListenAddress,
  setting: string,
  bind: (hostname: string, port: number) => Listener | Promise<Listener>,
): Promise<Listener> {
  const listeners: Listener[] = [];
  try {
    for (const hostname of interfacesFor(host)) {
      listeners.push(await bind(hostname, listeners[0]?.port ?? port));
    }
  } catch (error) {
    await Promise.all(listeners.map((listener) => listener.close()));
    const address = `${host.includes(":") ? `[${host}]` : host}:${port}`;
    const reason =
      systemCode(error) === "EADDRINUSE"
        ? "the port is taken, perhaps by a starlogz server that is already running"
        : reasonOf(error).replace(/\.$/, "");
    throw new AppError(
      "misconfigured",
      `Cannot listen on ${address}: ${reason}. Set ${setting} to another address.`,
    );
  }

  return {
    port: listeners[0]?.port ?? port,
    async drain() {
      await Promise.all(listeners.map((listener) => listener.drain()));
    },
    async close() {
      await Promise.all(listeners.map((listener) => listener.close()));
    },
  };
}

export function hasIpv6(): boolean {
  return Object.values(networkInterfaces())
    .flat()
    .some((entry) => entry?.address === "::1");
}
