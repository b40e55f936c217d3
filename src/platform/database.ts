import type { Connection } from "./connection-string.ts";
import { AppError, systemCode } from "./errors.ts";
import { openPool, unavailable } from "./pool.ts";
import { runtime } from "./runtime/current.ts";
import type { DriverSession } from "./runtime/runtime.ts";
import { compile, Statement } from "./sql.ts";

/** Runs statements, on the pool or inside one transaction. */
export interface Queryable {
  query<Row>(
    strings: TemplateStringsArray,
    ...values: unknown[]
  ): Promise<Row[]>;
  /** Runs several statements that have no parameters. */
  script(text: string): Promise<void>;
}

export interface Database extends Queryable {
  /** Resolves only once the commit is acknowledged. */
  transaction<Result>(
    work: (tx: Queryable) => Promise<Result>,
  ): Promise<Result>;
  close(): Promise<void>;
}

/** An error that PostgreSQL reported. `code` is its SQLSTATE. */
export class QueryError extends Error {
  override readonly name = "QueryError";

  constructor(
    readonly code: string,
    readonly constraint: string | undefined,
    message: string,
  ) {
    super(message);
  }
}

export function violates(error: unknown, constraint: string): boolean {
  return error instanceof QueryError && error.constraint === constraint;
}

/** For a statement that always returns one row. */
export function only<Row>(rows: Row[]): Row {
  const [row] = rows;
  if (row === undefined) throw new Error("The statement returned no row.");
  return row;
}

/** In a dry run, does the work and takes it back, so that the result is the real one. */
export async function rehearsing<Result>(
  tx: Queryable,
  isDryRun: boolean | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!isDryRun) return work();

  await tx.script("SAVEPOINT rehearsal");
  const result = await work();
  await tx.script("ROLLBACK TO rehearsal");
  return result;
}

export function openDatabase(connection: Connection): Database {
  const driver = openPool(connection);
  return {
    ...queryable(driver),
    transaction: (work) =>
      driver.transaction((tx) => work(queryable(tx))).catch(translate),
    close: () => driver.close(),
  };
}

function queryable(session: DriverSession): Queryable {
  return {
    query<Row>(strings: TemplateStringsArray, ...values: unknown[]) {
      const parameters: unknown[] = [];
      const text = compile(new Statement(strings, values), parameters);
      return session.query(text, parameters).catch(translate) as Promise<Row[]>;
    },
    script: (text) => session.script(text).catch(translate),
  };
}

/** SQLSTATEs: connection, sign-in, missing database, resources, shutdown, I/O, read-only. */
const OUTAGE_STATES = /^(08|28|3D000|53|57P0|58|25006)/;
/** A read-only disk, or a file at its size limit, has no SQLSTATE of its own. */
const FILE_FAILURE = /^could not (create|extend|open|write)\b[^"]* file "/;
const OUTAGE_CODES =
  /CONNECT|TIMEOUT|TIMEDOUT|TLS|SSL|CERT|SOCKET|DNS|^E(?!RR_)[A-Z_]+$/;

function translate(error: unknown): never {
  if (error instanceof AppError || error instanceof QueryError) throw error;

  const reported = runtime.serverError(error);
  const failure = reported
    ? new QueryError(reported.state, reported.constraint, reported.message)
    : error;
  const isOutage = reported
    ? OUTAGE_STATES.test(reported.state) || FILE_FAILURE.test(reported.message)
    : OUTAGE_CODES.test(systemCode(error) ?? "");
  throw isOutage ? unavailable(failure) : failure;
}
