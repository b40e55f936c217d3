import type { Socket } from "node:net";
import {
  readDirectly,
  writeDirectly,
} from "../../../platform/runtime/direct-io.ts";
import type { Hosting } from "../../hosting.ts";
import type { OpenConnection } from "../../proxy/connections.ts";
import { hangUp } from "../../proxy/listener.ts";
import { GRACE_MS, timedOut } from "../refusals.ts";
import type { Backend } from "../wire/connect.ts";
import {
  type ErrorFields,
  errorMessage,
  fatal,
  STATE,
} from "../wire/errors.ts";
import { CLIENT, message, ProtocolViolation } from "../wire/messages.ts";
import { Splitter } from "../wire/splitter.ts";
import { Conversation } from "./conversation.ts";

const FLUSH = message(CLIENT.flush);

export interface Relay {
  /** Call often: it holds the current query to the time limit. */
  watch(now: number): void;
  /** Tells the client why, and closes both sides. */
  end(reason: ErrorFields): void;
}

export interface Ends {
  client: Socket;
  /** What the client sent before the relay began. */
  early: Buffer;
  backend: Backend;
  connection: Pick<OpenConnection, "target">;
  /** Called at least once, when the connection no longer takes up a backend. */
  onClose(): void;
}

/** Passes bytes between a client and its own backend. Each side reads only as fast as the other takes. */
export function startRelay(
  {
    engines: { postgres },
    queryLog,
    log,
  }: Pick<Hosting, "engines" | "queryLog" | "log">,
  { client, early, backend, connection, onClose }: Ends,
): Relay {
  const server = backend.socket;
  let isOver = false;
  let isClientGone = false;
  let cancelsUnderWay = 0;
  let overdue: { query: number; since: number } | undefined;

  const conversation = new Conversation({
    isTenant: connection.target.tenant !== null,
    maxRows: () => connection.target.limits.max_rows_per_query ?? 0,
    log: (query, ms, rows, error) =>
      queryLog.record(connection.target.id, "proxy", query, ms, rows, error),
    inject,
    cancel() {
      // The client's next query waits, or the cancel might hit that one.
      cancelsUnderWay++;
      client.pause();
      void postgres.cancel(backend.key).then(() => {
        cancelsUnderWay--;
        resumeClient();
      });
    },
  });

  const toServer = new Splitter(
    conversation.fromClient.bind(conversation),
    (bytes) => {
      if (!writeDirectly(server, bytes)) client.pause();
    },
  );
  const toClient = new Splitter(
    conversation.fromServer.bind(conversation),
    (bytes) => {
      if (isClientGone) close("The client went away.");
      else if (!writeDirectly(client, bytes)) server.pause();
    },
  );

  function inject(bytes: Buffer): boolean {
    const canSend = toServer.isBetweenMessages && server.writable;
    if (canSend) server.write(bytes);
    return canSend;
  }

  function resumeClient(): void {
    if (cancelsUnderWay === 0 && !server.writableNeedDrain) client.resume();
  }

  function close(reason: string, lastWords?: Buffer): void {
    if (isOver) return;
    isOver = true;
    if (conversation.busySince !== undefined && !server.readableEnded) {
      void postgres.terminate(connection.target, backend.pid);
    }
    conversation.interrupt(reason);
    server.destroy();
    hangUp(client, lastWords);
    onClose();
  }

  function end(reason: ErrorFields): void {
    const lastWords = toClient.isBetweenMessages
      ? errorMessage({ ...reason, severity: "FATAL" })
      : undefined;
    close(reason.message, lastWords);
  }

  function feed(splitter: Splitter): (chunk: Buffer) => void {
    return (chunk) => {
      try {
        if (!isOver) splitter.push(chunk);
      } catch (err) {
        if (!(err instanceof ProtocolViolation))
          log.error({ err }, "proxy connection failed");
        end(fatal(STATE.protocolViolation, "invalid message format").fields);
      }
    };
  }

  /** What it has sent is still carried out, as PostgreSQL would, under the same limits. */
  function onClientGone(): void {
    if (isClientGone || isOver) return;
    isClientGone = true;
    if (conversation.busySince === undefined) close("");
    else server.end().resume();
  }

  const unread = backend.reader.detach();
  client.write(backend.greeting);
  readDirectly(server, feed(toClient));
  server.on("drain", resumeClient);
  server.on("close", () => close("The database closed the connection."));
  readDirectly(client, feed(toServer));
  client.on("drain", () => server.resume());
  client.on("end", onClientGone).on("close", onClientGone);
  server.resume();
  client.resume();
  feed(toClient)(unread);
  feed(toServer)(early);
  if (client.destroyed || client.readableEnded) onClientGone();
  if (server.destroyed) close("The database closed the connection.");

  return {
    end,
    watch(now) {
      const { busySince } = conversation;
      const limitMs = connection.target.limits.query_timeout_ms;
      if (busySince === undefined || !limitMs || now - busySince < limitMs)
        return;

      if (overdue?.query !== busySince) {
        overdue = { query: busySince, since: now };
        // The server may be done, and only keeping its answer until a sync.
        inject(FLUSH);
        conversation.cancel(timedOut(limitMs));
      } else if (now - overdue.since >= GRACE_MS) {
        // SQL can catch a cancel, and a client can refuse to read.
        end(timedOut(limitMs));
      }
    },
  };
}
