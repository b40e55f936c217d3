import type { Socket } from "node:net";
import {
  readDirectly,
  writeDirectly,
} from "../../../platform/runtime/direct-io.ts";
import type { Hosting } from "../../hosting.ts";
import type { OpenConnection } from "../../proxy/connections.ts";
import { hangUp } from "../../proxy/listener.ts";
import { Link, type Recipient } from "../link.ts";
import type { CommandReader } from "../resp/command-reader.ts";
import { BINARY, encodeError } from "../resp/encode.ts";
import { ProtocolError } from "../resp/unread.ts";
import type { Outcome } from "../translate/rewriter.ts";
import { followedBy, refuse } from "../translate/step.ts";
import type { Translator } from "../translate/translator.ts";
import { Borrower } from "./borrower.ts";
import type { SharedLinks } from "./shared-links.ts";

const LARGEST_COMMAND = 64 * 1024 * 1024;
/** High, since some clients write a whole pipeline before they read any reply. */
const LARGEST_BACKLOG = 64 * 1024 * 1024;

/** A Redis with a `timeout` would close the own connection of a busy client that only borrows. */
const OWN_LINK_IDLE_MS = 500;

const LOST = "The tenants' Redis server closed the connection. Connect again.";

export interface RelayParts {
  client: Socket;
  backend: Socket;
  reader: CommandReader;
  translator: Translator;
  shared: SharedLinks;
  connection: OpenConnection;
  onClose(): void;
}

/** Carries a signed-in client's commands to Redis, and the replies back, one write for each chunk. */
export class Relay implements Recipient {
  private readonly link: Link;
  private readonly borrower: Borrower;
  private unsent = "";
  private isClientPaused = true;
  private isClosed = false;
  private hasClientLeft = false;
  private ownLinkUsedAt = performance.now();

  constructor(
    private readonly hosting: Pick<Hosting, "queryLog" | "log">,
    private readonly parts: RelayParts,
  ) {
    this.link = new Link(parts.backend, parts.translator.scope.prefix, {
      owner: this,
      onQuiet: () => this.flush(),
      onClose: () => this.end(LOST),
    });
    this.borrower = new Borrower(parts.shared, {
      onReply: (reply, outcome, logged, sentAt) => {
        this.unsent += reply;
        this.answered(outcome, logged, sentAt);
        this.flush();
        if (!parts.reader.isEmpty || this.hasClientLeft) this.work();
      },
      onTooLarge: (step, logged, sentAt) => {
        this.link.send(step, this, logged, sentAt);
        this.work();
      },
      onLost: () => this.end(LOST),
    });
  }

  /** `first` is the command that signed in. */
  start(first: string[]): void {
    const { client, backend, reader, translator } = this.parts;
    reader.largest = LARGEST_COMMAND;
    backend.on("drain", () => this.pace());
    readDirectly(client, (chunk) => {
      if (this.isClosed) return;
      reader.push(chunk.toString(BINARY));
      this.work();
    });
    client
      .on("drain", () => backend.resume())
      .once("close", () => {
        this.hasClientLeft = true;
        this.work();
      });

    this.link.send(translator.translate(first), this);
    this.work();
    if (client.destroyed) this.end();
  }

  /** Only a client that waits for a reply is told why: others would take it for a broken stream. */
  end(reason?: string): void {
    if (this.isClosed) return;
    this.isClosed = true;
    const { link, borrower, parts } = this;

    const isWaiting =
      borrower.isWaiting || (link.backlog > 0 && link.isBetweenReplies);
    hangUp(
      parts.client,
      reason && isWaiting ? encodeError(`ERR ${reason}`) : undefined,
    );
    // What a client sent before it left still runs. What was cut off does not.
    if (reason) parts.backend.destroy();
    else hangUp(parts.backend);
    parts.shared.leave(borrower);
    parts.onClose();
  }

  hear(bytes: string): void {
    this.unsent += bytes;
  }

  answered({ rows, error }: Outcome, logged: string, sentAt: number): void {
    if (!logged) return;
    const { id } = this.parts.connection.target;
    const ms = performance.now() - sentAt;
    this.hosting.queryLog.record(id, "proxy", logged, ms, rows, error);
  }

  private work(): void {
    const { session } = this.parts.translator;
    try {
      this.sendCommands();
    } catch (err) {
      const isClients = err instanceof ProtocolError;
      if (!isClients)
        this.hosting.log.error({ err }, "proxy connection failed");
      const problem = isClients
        ? `Protocol error: ${err.message}`
        : "internal error";

      // After the replies that are due. Redis then closes, and so does the relay.
      session.hasQuit = true;
      const refusal = session.place(refuse(`ERR ${problem}`));
      this.link.send(followedBy(refusal, ["QUIT"]), this);
    }
    this.link.flush();
    // Commands may still be waiting behind one that is on a shared link.
    if (this.hasClientLeft && !this.borrower.isWaiting) this.end();
    this.pace();
  }

  private sendCommands(): void {
    const { link, borrower } = this;
    const { client, reader, translator, connection } = this.parts;
    const { session } = translator;
    const now = performance.now();
    translator.obey(connection.target.limits);

    while (!this.isClosed && !session.hasQuit && !borrower.isWaiting) {
      const args = reader.next();
      if (!args) return;

      const step = translator.translate(args);
      const { logged } = translator;
      const isAlone =
        link.backlog === 0 && reader.isEmpty && !client.writableNeedDrain;
      const mayBorrow = isAlone && now - this.ownLinkUsedAt < OWN_LINK_IDLE_MS;
      if (mayBorrow && borrower.send(session.protocol, step, logged, now))
        continue;

      this.ownLinkUsedAt = now;
      link.send(step, this, logged, now);
    }
  }

  private flush(): void {
    const { client, backend } = this.parts;
    if (this.unsent && client.writable) {
      const hasRoom = writeDirectly(client, Buffer.from(this.unsent, BINARY));
      if (!hasRoom) backend.pause();
    }
    this.unsent = "";
    if (this.isClientPaused) this.pace();
  }

  /** Reads from the client only while what it sends can be passed on. */
  private pace(): void {
    const { client, backend, reader, translator } = this.parts;
    const mustWait =
      backend.writableNeedDrain ||
      this.link.backlog > LARGEST_BACKLOG ||
      translator.session.hasQuit ||
      (this.borrower.isWaiting && !reader.isEmpty);
    if (this.isClosed || mustWait === this.isClientPaused) return;

    this.isClientPaused = mustWait;
    if (mustWait) client.pause();
    else client.resume();
  }
}
