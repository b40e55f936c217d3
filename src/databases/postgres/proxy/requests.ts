import { CLIENT, endOfText, textAt } from "../wire/messages.ts";

/** Of each connection. A statement that has been forgotten is logged by its name. */
const REMEMBERED_NAMES = 2_000;
const REMEMBERED_CHARACTERS = 2_001;

/** A message of the client that the server has yet to answer. */
export interface Request {
  type: number;
  /** Of the statement or portal that it makes, runs or closes. */
  name: string;
  /** The SQL; for a bind, the statement's name. */
  text: string;
}

const bare = (type: number): Request => ({ type, name: "", text: "" });
const SYNC = bare(CLIENT.sync);
const DESCRIBE = bare(CLIENT.describe);
const CLOSE = bare(CLIENT.close);
const COPY_END = bare(CLIENT.copyDone);
const FUNCTION_CALL = { ...bare(CLIENT.functionCall), text: "(function call)" };

/** Whether the server answers it with a ready message. */
export function endsWithReady({ type }: Request): boolean {
  return (
    type === CLIENT.sync ||
    type === CLIENT.query ||
    type === CLIENT.functionCall
  );
}

/** What a client has asked for and the server has not answered, by the protocol's rules. */
export class Requests {
  private queue: Request[] = [];
  private next = 0;
  private readonly statements = new Map<string, string>();
  private readonly portals = new Map<string, string>();
  /** After an error, the server ignores everything up to a sync. */
  private isSkipping = false;
  /** During COPY FROM STDIN, it ignores syncs. */
  private isCopying = false;

  /** The one that the server is working on. */
  get current(): Request | undefined {
    return this.queue[this.next];
  }

  get waiting(): Request[] {
    return this.queue.slice(this.next);
  }

  add(type: number, data: Buffer, start: number, end: number): void {
    if (type === CLIENT.sync) {
      if (!this.isCopying) this.queue.push(SYNC);
      this.isSkipping = false;
      return;
    }
    if (this.isSkipping) return;

    switch (type) {
      case CLIENT.parse:
      case CLIENT.bind:
        this.queue.push({
          type,
          name: textAt(data, start, end),
          text: textAt(data, endOfText(data, start, end) + 1, end),
        });
        break;
      case CLIENT.execute:
        this.queue.push({ type, name: textAt(data, start, end), text: "" });
        break;
      case CLIENT.query:
        this.queue.push({ type, name: "", text: textAt(data, start, end) });
        break;
      case CLIENT.describe:
        this.queue.push(DESCRIBE);
        break;
      case CLIENT.close:
        this.queue.push(CLOSE);
        break;
      case CLIENT.functionCall:
        this.queue.push(FUNCTION_CALL);
        break;
      case CLIENT.copyDone:
      case CLIENT.copyFail:
        // A client may send a whole copy before the server has asked for it.
        if (!this.isCopying && this.current && this.queue.at(-1) !== COPY_END)
          this.queue.push(COPY_END);
        this.isCopying = false;
    }
  }

  /** The SQL that a request is about. */
  sqlOf({ type, name, text }: Request): string {
    if (type === CLIENT.bind)
      return this.statements.get(text) ?? `(prepared statement ${text})`;
    return type === CLIENT.execute
      ? (this.portals.get(name) ?? `(cursor ${name})`)
      : text;
  }

  /** The current request is answered. */
  finish(): void {
    const request = this.current;
    if (request?.type === CLIENT.parse) {
      remember(
        this.statements,
        request.name,
        request.text.slice(0, REMEMBERED_CHARACTERS),
      );
    } else if (request?.type === CLIENT.bind) {
      remember(this.portals, request.name, this.sqlOf(request));
    }
    this.advance();
  }

  /** The current request has failed. */
  fail(): void {
    this.isCopying = false;
    if (!this.current || endsWithReady(this.current)) return;

    while (this.current && this.current !== SYNC) this.advance();
    this.isSkipping = !this.current;
  }

  /** The server has asked for the data of a COPY FROM STDIN. */
  startCopy(): void {
    const at = this.next + 1;
    while (this.queue[at] === SYNC) this.queue.splice(at, 1);
    this.isCopying = this.queue[at] !== COPY_END;
    if (!this.isCopying) this.queue.splice(at, 1);
  }

  private advance(): void {
    do this.next++;
    while (this.queue[this.next] === COPY_END);

    if (this.next >= this.queue.length || this.next > 1_024) {
      this.queue = this.current ? this.waiting : [];
      this.next = 0;
    }
  }
}

function remember(names: Map<string, string>, name: string, sql: string): void {
  if (names.get(name) === sql) return;
  names.set(name, sql);
  if (names.size > REMEMBERED_NAMES)
    names.delete(names.keys().next().value ?? "");
}
