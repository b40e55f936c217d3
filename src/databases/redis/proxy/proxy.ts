import type { Authenticator } from "../../../identity/credentials/authenticator.ts";
import { AppError } from "../../../platform/errors.ts";
import { publicError } from "../../../platform/log.ts";
import type { Listener } from "../../../platform/runtime/runtime.ts";
import type { Hosting } from "../../hosting.ts";
import type { OpenConnection } from "../../proxy/connections.ts";
import {
  hangUp,
  listenForPeers,
  type Peer,
  type ProxyOptions,
} from "../../proxy/listener.ts";
import { ConnectionClosed } from "../../proxy/socket-reader.ts";
import { closureOf, type Target } from "../../targets.ts";
import { BINARY, encodeError, fromBinary, OK } from "../resp/encode.ts";
import { ProtocolError } from "../resp/unread.ts";
import type { RedisServer } from "../server.ts";
import { Refusal } from "../translate/step.ts";
import { Translator } from "../translate/translator.ts";
import { createAccess } from "./access.ts";
import { type Opening, readOpening } from "./opening.ts";
import { Relay } from "./relay.ts";
import { SharedLinks } from "./shared-links.ts";

type Needs = Pick<
  Hosting,
  "db" | "connections" | "queryLog" | "settings" | "log"
>;

/** Serves Redis's protocol: signs an API key in, and connects it to one store. */
export function startRedisProxy(
  hosting: Needs,
  server: RedisServer,
  authenticator: Authenticator,
  options: ProxyOptions,
): Promise<Listener> {
  const access = createAccess(hosting.db, authenticator);
  const sharedByStore = new Map<string, SharedLinks>();

  async function serve(peer: Peer): Promise<void> {
    const opening = await readOpening(peer);
    if (!opening) return hangUp(peer.socket, OK);

    const { user, password } = opening.login;
    const caller = await access.callerOf(password);
    peer.signedIn();
    const target = await access.route(caller, fromBinary(user));
    const closure = closureOf(target);
    if (closure) throw new AppError("conflict", closure);

    const mayWrite = await access.mayWrite(caller, target.projectId);
    await join(peer, opening, target, mayWrite);
  }

  async function join(
    peer: Peer,
    { login, command, reader }: Opening,
    target: Target,
    mayWrite: boolean,
  ): Promise<void> {
    let relay: Relay | undefined;
    let endedBecause: string | undefined;
    const connection: OpenConnection = {
      target,
      objection: ({ projectId }) =>
        access.objection(login.password, projectId, mayWrite),
      end(reason) {
        endedBecause = reason;
        relay?.end(reason);
      },
    };

    const release = hosting.connections.admit(connection);
    const backend = await server.connect(target).catch((error) => {
      release();
      throw error;
    });
    if (endedBecause) {
      backend.socket.destroy();
      throw new AppError("conflict", endedBecause);
    }

    const shared =
      sharedByStore.get(target.store) ?? new SharedLinks(server, target);
    sharedByStore.set(target.store, shared);
    reader.push(peer.reader.detach().toString(BINARY));
    relay = new Relay(hosting, {
      client: peer.socket,
      backend: backend.socket,
      reader,
      translator: new Translator(backend, target, {
        mayWrite,
        isOwnLogin: ({ user, password }) =>
          user === login.user && password === login.password,
      }),
      shared,
      connection,
      onClose() {
        release();
        if (shared.members.size === 0) sharedByStore.delete(target.store);
      },
    });
    relay.start(command);
  }

  function messageOf(error: unknown): string {
    if (error instanceof Refusal) return error.message;
    if (error instanceof ProtocolError)
      return `ERR Protocol error: ${error.message}`;

    const { code, message } = publicError(error, hosting.log);
    if (code === "unauthorized") return `WRONGPASS ${message}`;
    return `${code === "forbidden" ? "NOPERM" : "ERR"} ${message}`;
  }

  return listenForPeers(
    hosting.settings.redisProxy,
    "REDIS_PROXY_ADDR",
    options,
    (peer) =>
      serve(peer).catch((error) => {
        if (error instanceof ConnectionClosed) throw error;
        hangUp(peer.socket, encodeError(messageOf(error)));
      }),
  );
}
