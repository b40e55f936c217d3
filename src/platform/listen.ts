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

/** `localhost` binds both loopbacks: clients differ in which they try. */
export async function listen(
  { host, port }: ListenAddress,
  handler: Handler,
): Promise<Listener> {
  const listeners: Listener[] = [];
  const bind = (hostname: string): void => {
    listeners.push(
      runtime.serve(hostname, listeners[0]?.port ?? port, handler),
    );
  };

  try {
    if (host === "") {
      bind(hasIpv6() ? "::" : "0.0.0.0");
    } else if (host === "localhost") {
      bind("127.0.0.1");
      if (hasIpv6()) bind("::1");
    } else {
      bind(host);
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
      `Cannot listen on ${address}: ${reason}. Set HTTP_LISTEN_ADDR to another address.`,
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
