import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { type SecureContext, TLSSocket } from "node:tls";
import { clientAddress, subscriberOf } from "../../platform/addresses.ts";
import {
  isLoopback,
  type ListenAddress,
  listenOn,
} from "../../platform/listen.ts";
import type { Logger } from "../../platform/log.ts";
import type { Listener } from "../../platform/runtime/runtime.ts";
import { ConnectionClosed, SocketReader } from "./socket-reader.ts";

/** The first byte of a TLS handshake. */
export const TLS_HANDSHAKE = 0x16;

const SIGN_IN_MS = 10_000;
const STRANGERS = 2_000;
const STRANGERS_PER_ADDRESS = 250;
const KEEP_ALIVE_MS = 60_000;

/** The API's limit on requests without a valid credential, and its bans. */
export interface AddressLimit {
  /** Throws if the address is over the limit. */
  (address: string, credentialId: undefined): void;
  banOf(address: string): number | undefined;
}

export interface ProxyOptions {
  tls: SecureContext;
  rateLimit: AddressLimit | undefined;
  log: Logger;
  /** How long a client has from connecting to being signed in. */
  signInMs?: number;
}

/** A client of a proxy. `socket` and `reader` change when TLS starts. */
export interface Peer {
  socket: Socket;
  reader: SocketReader;
  address: string;
  /** Whether it uses TLS, or is on this computer. */
  isPrivate: boolean;
  /** Set if its address was banned when it connected: tell it, and close. */
  ban: string | undefined;
  /** What has arrived and is not read yet counts as the start of the handshake. */
  startTls(protocol?: string): Promise<TLSSocket>;
  /** Lifts the deadline. A client that leaves without this counts towards a ban. */
  signedIn(): void;
}

export function listenForPeers(
  address: ListenAddress,
  setting: string,
  options: ProxyOptions,
  serve: (peer: Peer) => Promise<void>,
): Promise<Listener> {
  const { rateLimit, log, signInMs = SIGN_IN_MS } = options;
  const strangers = new Set<Peer>();

  function hasRoomFor(address: string): boolean {
    if (strangers.size < STRANGERS_PER_ADDRESS) return true;
    const subscriber = subscriberOf(address);
    const own = [...strangers].filter(
      (other) => subscriberOf(other.address) === subscriber,
    );
    return strangers.size < STRANGERS && own.length < STRANGERS_PER_ADDRESS;
  }

  function accept(socket: Socket): void {
    const address = clientAddress(socket.remoteAddress ?? "", null, []);
    if (!hasRoomFor(address)) {
      socket.on("error", () => {}).destroy();
      return;
    }
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);

    const timer = setTimeout(() => {
      peer.socket.destroy();
      left();
    }, signInMs);
    function leaveStrangers(): boolean {
      clearTimeout(timer);
      return strangers.delete(peer);
    }
    function left(): void {
      if (!leaveStrangers() || peer.ban) return;
      try {
        rateLimit?.(address, undefined);
      } catch {
        // It has gone. What matters is the ban that its next connection may meet.
      }
    }

    const banned = rateLimit?.banOf(address);
    const peer: Peer = {
      socket,
      reader: new SocketReader(socket),
      address,
      isPrivate: isLoopback(address),
      ban: banned
        ? `This address is banned for ${banned} more seconds, after too many requests without a valid credential.`
        : undefined,
      signedIn: leaveStrangers,
      async startTls(protocol) {
        const secure = await secured(peer, options.tls, protocol, left);
        peer.isPrivate = true;
        return secure;
      },
    };
    strangers.add(peer);
    socket.once("close", left);

    serve(peer).catch((err) => {
      if (!(err instanceof ConnectionClosed))
        log.error({ err }, "proxy connection failed");
      peer.socket.destroy();
    });
  }

  return listenOn(address, setting, async (host, port) => {
    const server = createServer(accept).listen({ host, port, backlog: 1_024 });
    await once(server, "listening");
    server.on("error", (err) => log.error({ err }, "proxy listener failed"));

    const stop = async (): Promise<void> => {
      if (server.listening) server.close();
      for (const { socket } of strangers) socket.destroy();
    };
    return {
      port: (server.address() as AddressInfo).port,
      drain: stop,
      close: stop,
    };
  });
}

function secured(
  peer: Peer,
  secureContext: SecureContext,
  protocol: string | undefined,
  onClose: () => void,
): Promise<TLSSocket> {
  const early = peer.reader.detach();
  if (early.length > 0) peer.socket.unshift(early);

  const secure = new TLSSocket(peer.socket, {
    isServer: true,
    secureContext,
    ...(protocol && { ALPNProtocols: [protocol] }),
  });
  peer.socket = secure;
  peer.reader = new SocketReader(secure);

  return new Promise((resolve, reject) => {
    const failed = (): void =>
      reject(new ConnectionClosed("The TLS handshake failed."));
    secure.once("secure", () => resolve(secure));
    secure.once("error", failed).once("close", failed).once("close", onClose);
  });
}

/** Sends last words and closes, also if the other side neither reads nor closes. */
export function hangUp(socket: Socket, lastWords?: Buffer | string): void {
  if (socket.destroyed) return;
  if (!socket.writableEnded) socket.end(lastWords ?? "");
  // Closing with input unread would reset the connection, and lose those words.
  socket
    .removeAllListeners("data")
    .on("data", () => {})
    .resume();
  setTimeout(() => socket.destroy(), 1_000).unref();
}
