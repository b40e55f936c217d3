import { DDL_REFUSED, refusesDdl, tooManyRows } from "../refusals.ts";
import {
  type ErrorFields,
  errorMessage,
  readError,
  STATE,
} from "../wire/errors.ts";
import {
  CLIENT,
  HEADER_BYTES,
  IN_TRANSACTION,
  message,
  rowsInTag,
  SERVER,
  textAt,
} from "../wire/messages.ts";
import type { Verdict } from "../wire/splitter.ts";
import { endsWithReady, Requests } from "./requests.ts";

/** It only has to fail. */
const ABORT_TRANSACTION = message(CLIENT.query, "max_rows_per_query");

export interface Surroundings {
  isTenant: boolean;
  /** 0 for no limit. */
  maxRows(): number;
  log(query: string, ms: number, rows: number, error?: string): void;
  cancel(): void;
  /** Sends a message of the proxy's own to the server, unless the client is in the middle of one. */
  inject(bytes: Buffer): boolean;
}

/** Follows the messages of one connection, to log its queries and hold them to the limits. */
export class Conversation {
  /** When the server began the current query, if it is busy. */
  busySince: number | undefined;

  private readonly requests = new Requests();
  /** Of the current statement's result. */
  private rows = 0;
  /** Returned or changed by the whole of the current query. */
  private rowsDone = 0;
  private lastQuery = "";
  private failure: string | undefined;
  private cancelledFor: ErrorFields | undefined;
  /**
   * Once a result is over the limit, the client hears nothing but the error until
   * the server is ready again: `owed` before that error, `told` after it.
   */
  private overflow: "owed" | "told" | undefined;
  private isAborting = false;

  constructor(private readonly around: Surroundings) {}

  fromClient(type: number, data: Buffer, start: number, end: number): Verdict {
    this.requests.add(type, data, start, end);
    if (this.busySince === undefined && this.requests.current)
      this.busySince = performance.now();
    return true;
  }

  fromServer(type: number, data: Buffer, start: number, end: number): Verdict {
    switch (type) {
      case SERVER.dataRow:
        return this.onRow(0);
      case SERVER.copyData:
        // A copy may have a header line or a trailer besides its rows.
        return this.onRow(1);
      case SERVER.commandComplete:
        return this.onResultEnd(
          this.rows || rowsInTag(textAt(data, start, end)),
        );
      case SERVER.emptyQuery:
      case SERVER.portalSuspended:
        return this.onResultEnd(this.rows);
      case SERVER.error:
        return this.onError(readError(data, start, end));
      case SERVER.ready:
        return this.onReady(data[start] ?? 0);
      case SERVER.notification:
      case SERVER.parameterStatus:
        return true;

      case SERVER.rowDescription:
      case SERVER.noData:
        if (this.requests.current?.type === CLIENT.describe)
          this.finishRequest();
        break;
      case SERVER.parseComplete:
      case SERVER.bindComplete:
      case SERVER.closeComplete:
        this.finishRequest();
        break;
      case SERVER.copyIn:
        this.requests.startCopy();
    }
    return !this.overflow;
  }

  /** Cancels the current query, and gives `reason` as its error. */
  cancel(reason: ErrorFields): void {
    this.cancelledFor ??= reason;
    this.around.cancel();
  }

  /** The connection is ending, perhaps in the middle of a query. */
  interrupt(reason: string): void {
    if (this.busySince !== undefined) this.logQuery(this.failure ?? reason);
    this.busySince = undefined;
  }

  private onRow(spare: number): Verdict {
    if (this.overflow) return false;
    const most = this.around.maxRows();
    if (++this.rows <= most + spare || most === 0) return true;

    this.overflow = "owed";
    // A cancel reaches whatever runs when it arrives, which must not be a later query.
    const runs = this.requests.waiting.filter(
      ({ type }) => type === CLIENT.execute || type === CLIENT.query,
    );
    if (runs.length === 1) this.cancel(tooManyRows(most, false));
    return false;
  }

  private onResultEnd(rows: number): Verdict {
    this.rows = 0;
    this.rowsDone += rows;
    if (this.requests.current?.type !== CLIENT.execute) return !this.overflow;

    const error = this.overflow && tooManyRows(this.around.maxRows(), true);
    this.logQuery(error?.message);
    this.finishRequest();
    if (!error) return true;

    // A client that has sent no sync is waiting for this result.
    if (this.overflow === "told" || this.requests.waiting.some(endsWithReady))
      return false;
    this.overflow = "told";
    return errorMessage(error);
  }

  private onError(fields: ErrorFields): Verdict {
    if (this.isAborting && fields.severity === "ERROR") return false;

    const { current } = this.requests;
    const query = (current && this.requests.sqlOf(current)) || this.lastQuery;
    const replacement =
      fields.code === STATE.cancelled
        ? this.cancelledFor
        : this.around.isTenant &&
            fields.message !== DDL_REFUSED &&
            refusesDdl(fields, query)
          ? { ...fields, message: DDL_REFUSED, detail: fields.message }
          : undefined;

    const { message: text } = replacement ?? fields;
    if (current && endsWithReady(current)) this.failure = text;
    else if (current) this.logQuery(text);
    this.rows = 0;
    this.requests.fail();
    if (!this.requests.current) this.busySince = undefined;

    if (this.overflow === "told" && fields.severity === "ERROR") return false;
    if (this.overflow) this.overflow = "told";
    return replacement ? errorMessage(replacement) : true;
  }

  private onReady(status: number): Verdict {
    const { overflow, requests } = this;
    const mostRows = this.around.maxRows();
    if (overflow === "owed" && requests.current?.type === CLIENT.query)
      this.failure = tooManyRows(mostRows, true).message;
    if (
      !this.isAborting &&
      (this.failure || requests.current?.type !== CLIENT.sync)
    )
      this.logQuery(this.failure);

    this.finishRequest();
    this.failure = this.overflow = this.cancelledFor = undefined;
    this.isAborting = false;
    if (!overflow) return true;

    // After an error, a client expects its transaction to have failed.
    this.isAborting =
      status === IN_TRANSACTION &&
      !requests.current &&
      this.around.inject(ABORT_TRANSACTION);
    if (this.isAborting)
      this.fromClient(
        CLIENT.query,
        ABORT_TRANSACTION,
        HEADER_BYTES,
        ABORT_TRANSACTION.length,
      );

    const owed =
      overflow === "owed"
        ? [errorMessage(tooManyRows(mostRows, !this.isAborting))]
        : [];
    return Buffer.concat(
      this.isAborting
        ? owed
        : [...owed, message(SERVER.ready, Buffer.of(status))],
    );
  }

  private finishRequest(): void {
    this.requests.finish();
    if (!this.requests.current) this.busySince = undefined;
  }

  /** The next query's time starts here. */
  private logQuery(error: string | undefined): void {
    const { current } = this.requests;
    const now = performance.now();
    // An error at a sync, as from a deferred constraint, belongs to the last query.
    this.lastQuery =
      (current && this.requests.sqlOf(current)) ||
      (error ? this.lastQuery : "");
    if (this.lastQuery)
      this.around.log(
        this.lastQuery,
        now - (this.busySince ?? now),
        error ? 0 : this.rowsDone,
        error,
      );

    this.rowsDone = 0;
    this.busySince = now;
  }
}
