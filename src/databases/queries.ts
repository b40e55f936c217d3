import { AppError } from "../platform/errors.ts";
import { engineOf, type QueryResult } from "./engine.ts";
import type { Hosting } from "./hosting.ts";
import { closureOf, type Target } from "./targets.ts";

/** Under the minute after which proxies and clients give up on an HTTP request. */
export const REQUEST_MS = 50_000;

/** Aborts, with an error fit to show, once `what` has taken `ms`. */
export function deadline(what: string, ms = REQUEST_MS): AbortSignal {
  const controller = new AbortController();
  const late = (): void =>
    controller.abort(
      new AppError(
        "bad_request",
        `${what} was stopped at the limit of ${ms / 1000} seconds.`,
      ),
    );
  setTimeout(late, ms).unref();
  return controller.signal;
}

/**
 * Runs `work` as one of the database's connections: it counts against the
 * limits, and its signal aborts when the tenant is suspended or deleted.
 */
async function asConnection<Result>(
  { connections }: Pick<Hosting, "connections">,
  target: Target,
  until: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const closure = closureOf(target);
  if (closure) throw new AppError("conflict", closure);
  until.throwIfAborted();

  const ended = new AbortController();
  const release = connections.admit({
    target,
    end: (reason) => ended.abort(new AppError("conflict", reason)),
  });
  try {
    return await work(AbortSignal.any([until, ended.signal]));
  } finally {
    release();
  }
}

/** The same, with an entry in the database's log. */
export function asLoggedQuery<Result>(
  hosting: Pick<Hosting, "connections" | "queryLog">,
  target: Target,
  text: string,
  until: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
  rowsIn: (result: Result) => number,
): Promise<Result> {
  return asConnection(hosting, target, until, async (signal) => {
    const started = performance.now();
    const record = (rows: number, error?: string): void =>
      hosting.queryLog.record(
        target.id,
        "api",
        text,
        performance.now() - started,
        rows,
        error,
      );

    try {
      const result = await work(signal);
      record(rowsIn(result));
      return result;
    } catch (error) {
      record(
        0,
        error instanceof AppError ? error.message : "The query failed.",
      );
      throw error;
    }
  });
}

export function runQuery(
  hosting: Hosting,
  target: Target,
  text: string,
  characters: number,
  until: AbortSignal,
): Promise<QueryResult> {
  const engine = engineOf(hosting.engines, target.engine);
  const query = (signal: AbortSignal): Promise<QueryResult> =>
    engine.query(target, text, { characters, signal });
  return asLoggedQuery(
    hosting,
    target,
    text,
    until,
    query,
    ({ row_count }) => row_count,
  );
}
