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
import {
  closureOf,
  findTarget,
  parseDatabaseName,
  type Target,
} from "../../targets.ts";
import {
  type ErrorFields,
  errorMessage,
  fatal,
  PostgresError,
  STATE,
} from "../wire/errors.ts";
import { ProtocolViolation } from "../wire/messages.ts";
import { readOpening } from "./opening.ts";
import { type Relay, startRelay } from "./relay.ts";
import { createSignIn } from "./sign-in.ts";

const WATCH_MS = 25;

type Needs = Pick<
  Hosting,
  "db" | "sealer" | "engines" | "connections" | "queryLog" | "settings" | "log"
>;

/** Serves PostgreSQL's protocol: signs a project in, and connects it to one of its databases. */
export function startPostgresProxy(
  hosting: Needs,
  options: ProxyOptions,
): Promise<Listener> {
  const {
    db,
    engines: { postgres },
    connections,
    log,
  } = hosting;
  const signIn = createSignIn(hosting);
  const relays = new Set<Relay>();
  let clock: ReturnType<typeof setInterval> | undefined;

  function watchRelays(): void {
    const now = performance.now();
    for (const relay of relays) relay.watch(now);
    if (relays.size > 0) return;
    clearInterval(clock);
    clock = undefined;
  }

  async function serve(peer: Peer): Promise<void> {
    const opening = await readOpening(peer);
    if (peer.ban) throw fatal(STATE.rejected, peer.ban);
    if ("cancelKey" in opening) {
      // The key is the backend's own, so it works through any server, and PostgreSQL checks it.
      await postgres.cancel(opening.cancelKey);
      return hangUp(peer.socket);
    }

    const { parameters } = opening;
    const user = parameters.get("user");
    if (!peer.isPrivate)
      throw fatal(
        STATE.rejected,
        "TLS is required from other computers. Add sslmode=require.",
      );
    if (!user)
      throw fatal(
        STATE.rejected,
        "no PostgreSQL user name specified in startup packet",
      );
    if (
      /^(true|on|yes|1|database)$/i.test(parameters.get("replication") ?? "")
    ) {
      throw fatal(
        STATE.notSupported,
        "replication is not available through the proxy",
      );
    }
    parameters.delete("replication");

    const { projectId, passwordId } = await signIn(peer, user);
    peer.signedIn();
    const target = await route(projectId, parameters.get("database") || user);
    await join(peer, target, passwordId, parameters);
  }

  async function route(projectId: string, database: string): Promise<Target> {
    const name = parseDatabaseName(database);
    const target = name && (await findTarget(db, projectId, name));
    if (target?.engine !== "postgres") {
      throw fatal(
        STATE.noDatabase,
        `database "${database}" does not exist`,
        "Connect to <workspace>_workspace or to <blueprint>__<tenant>.",
      );
    }

    const closure = closureOf(target);
    if (closure) throw fatal(STATE.rejected, closure);
    return target;
  }

  async function join(
    peer: Peer,
    target: Target,
    passwordId: string,
    parameters: Map<string, string>,
  ): Promise<void> {
    let relay: Relay | undefined;
    let ended: ErrorFields | undefined;
    let isClosed = false;
    const connection: OpenConnection = {
      target,
      objection: (current) =>
        current.passwordId === passwordId
          ? undefined
          : "The proxy password was changed.",
      end(reason) {
        ended = fatal(STATE.shutDown, reason).fields;
        relay?.end(ended);
      },
    };

    const release = connections.admit(connection);
    const backend = await postgres
      .connect(target, target.tenant ? "app" : "owner", parameters)
      .catch((error) => {
        release();
        throw error;
      });

    function onClose(): void {
      isClosed = true;
      release();
      if (relay) relays.delete(relay);
    }
    relay = startRelay(hosting, {
      client: peer.socket,
      early: peer.reader.detach(),
      backend,
      connection,
      onClose,
    });
    if (ended) relay.end(ended);
    if (!isClosed) relays.add(relay);
    clock ??= setInterval(watchRelays, WATCH_MS).unref();
  }

  function toFields(error: unknown): ErrorFields {
    if (error instanceof PostgresError) return error.fields;
    if (error instanceof ProtocolViolation)
      return fatal(STATE.protocolViolation, error.message).fields;

    const isTooMany =
      error instanceof AppError && error.code === "rate_limited";
    return fatal(
      isTooMany ? STATE.tooManyConnections : STATE.notNow,
      publicError(error, log).message,
    ).fields;
  }

  return listenForPeers(
    hosting.settings.postgresProxy,
    "POSTGRES_PROXY_ADDR",
    options,
    (peer) =>
      serve(peer).catch((error) => {
        if (error instanceof ConnectionClosed) throw error;
        hangUp(peer.socket, errorMessage(toFields(error)));
      }),
  );
}
