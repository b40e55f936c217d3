import { AppError } from "../../platform/errors.ts";
import type { QueryBounds, QueryResult } from "../engine.ts";
import type { Target } from "../targets.ts";
import {
  DDL_REFUSED_BY_API,
  GRACE_MS,
  refusesDdl,
  timedOut,
  tooManyRows,
} from "./refusals.ts";
import type { TenantServer } from "./server.ts";
import {
  describeError,
  type ErrorFields,
  hasState,
  PostgresError,
  STATE,
} from "./wire/errors.ts";
import { rowsInTag, SERVER, textAt } from "./wire/messages.ts";
import { type Column, readColumns, readRow } from "./wire/rows.ts";
import type { Session } from "./wire/session.ts";

const COPY_COLUMNS: Column[] = [{ name: "line", type: 0 }];

export function refusal(fields: ErrorFields): AppError {
  return new AppError("bad_request", describeError(fields), {
    details: { sqlstate: fields.code },
  });
}

/** Runs statements as one message, and returns the last result that has rows. */
export async function runUserQuery(
  server: TenantServer,
  target: Target,
  text: string,
  { characters, signal }: QueryBounds,
): Promise<QueryResult> {
  const { query_timeout_ms: limitMs = 0, max_rows_per_query: maxRows = 0 } =
    target.limits;
  const overdue = new AbortController();
  const timers: ReturnType<typeof setTimeout>[] = [];
  /** Why the query was cancelled, once it has been. */
  let reason: ErrorFields | undefined;

  async function run(session: Session): Promise<QueryResult> {
    function cancel(because: ErrorFields): void {
      if (reason) return;
      reason = because;
      void server.cancel(session.backend.key);
      timers.push(setTimeout(() => overdue.abort(refusal(because)), GRACE_MS));
    }
    if (limitMs)
      timers.push(setTimeout(() => cancel(timedOut(limitMs)), limitMs));

    let isOverLimit = false;
    const result = await collect(session, text, characters, (rows) => {
      if (!maxRows || rows <= maxRows) return;
      isOverLimit = true;
      cancel(tooManyRows(maxRows, false));
    });

    if (isOverLimit)
      throw refusal(tooManyRows(maxRows, !session.isInTransaction));
    if (session.isInTransaction) {
      throw new AppError(
        "bad_request",
        "The query left a transaction open, so it was rolled back. End it with COMMIT in the same query.",
      );
    }
    return result;
  }

  try {
    return await server.withSession(
      target,
      target.tenant ? "app" : "owner",
      AbortSignal.any([signal, overdue.signal]),
      run,
    );
  } catch (error) {
    if (!(error instanceof PostgresError)) throw error;
    if (target.tenant && refusesDdl(error.fields, text)) {
      throw new AppError("bad_request", DDL_REFUSED_BY_API);
    }
    throw refusal((hasState(error, STATE.cancelled) && reason) || error.fields);
  } finally {
    for (const timer of timers) clearTimeout(timer);
  }
}

/** Keeps the first rows that fit, and counts the rest. */
async function collect(
  session: Session,
  text: string,
  characters: number,
  onRow: (count: number) => void,
): Promise<QueryResult> {
  let result: QueryResult = { columns: [], rows: [], row_count: 0 };
  let columns: Column[] | undefined;
  let room = 0;

  for await (const { type, length, body } of session.send(text)) {
    switch (type) {
      case SERVER.rowDescription:
      case SERVER.copyOut:
        columns =
          type === SERVER.copyOut ? COPY_COLUMNS : readColumns(await body());
        result = {
          columns: columns.map(({ name }) => name),
          rows: [],
          row_count: 0,
        };
        room = characters;
        break;

      case SERVER.dataRow:
      case SERVER.copyData: {
        onRow(++result.row_count);
        // A character takes at most four bytes, and each value has a length before it.
        const mayFit =
          room >= 0 && length <= 4 * (room + (columns?.length ?? 0));
        const row =
          mayFit &&
          (type === SERVER.dataRow
            ? readRow(await body(), columns ?? [])
            : [String(await body()).replace(/\n$/, "")]);
        room = row ? room - JSON.stringify(row).length - 1 : -1;
        if (row && room >= 0) result.rows.push(row);
        else result.truncated = true;
        break;
      }

      case SERVER.commandComplete: {
        const tag = textAt(await body(), 0);
        result.command = tag.replace(/( \d+)+$/, "");
        if (!columns && /\d$/.test(tag)) result.row_count = rowsInTag(tag);
        break;
      }

      case SERVER.copyIn:
        session.refuseCopy();
    }
  }
  return result;
}
