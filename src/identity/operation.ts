import type { z } from "zod";
import { argumentParser } from "../platform/arguments.ts";
import type { Database } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import type { Site } from "../platform/site.ts";
import type { MeaningSearch } from "../search/meaning-search.ts";
import type { Caller } from "./caller.ts";
import { readScopeFor, type Scope } from "./scopes.ts";

export interface Context {
  caller: Caller;
  /** Where the call came from, for the audit log. */
  address: string | undefined;
  db: Database;
  site: Site;
  /** Call after committing a revocation, so that it holds here at once. */
  recheckCredentials(): void;
  /** Set when an embeddings endpoint is configured. */
  searchByMeaning: MeaningSearch | undefined;
  /** Whether the tenant databases module is on. */
  hasDatabases: boolean;
}

export type ContextFor = (caller: Caller, request: Request) => Context;

/** A REST route under `/api`. A `{name}` in the path is that argument. */
export type Route = `${"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} /${string}`;

/** What an operation does to stored data. */
export type Effect =
  | "reads"
  /** Only ever adds. */
  | "adds"
  /** May replace or remove something. */
  | "changes";

export interface Definition<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
  Needs = Context,
> {
  name: string;
  title: string;
  description: string;
  route?: Route;
  /** The route's status, where the effect would suggest the other one. */
  status?: 200 | 201;
  scope: Scope;
  effect: Effect;
  /** Whether a repeat of the same call changes nothing more. */
  idempotent: boolean;
  input: Input;
  output: Output;
  run(context: Needs, input: z.output<Input>): Promise<z.output<Output>>;
}

/** One thing that a caller can do. Every interface is a view of these. */
export interface Operation<
  Output extends z.ZodObject = z.ZodObject,
  Needs = Context,
> extends Omit<Definition<z.ZodObject, Output>, "run" | "scope"> {
  /** A credential needs all of these. */
  scopes: readonly Scope[];
  /** Checks the scopes and the arguments, then runs. */
  call(context: Needs, args: unknown): Promise<z.output<Output>>;
}

export function operation<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
  Needs extends Context = Context,
>({
  run,
  scope,
  ...described
}: Definition<Input, Output, Needs>): Operation<Output, Needs> {
  const scopes: Scope[] = [...new Set<Scope>([readScopeFor(scope), scope])];
  const parse = argumentParser(described.input);

  return {
    ...described,
    scopes,
    async call(context, args) {
      assertScopes(context.caller, described.name, scopes);
      return run(context, parse(args));
    },
  };
}

export function assertScopes(
  caller: Caller,
  name: string,
  needed: readonly Scope[],
): void {
  const [missing] = missingScopes(caller, needed);
  if (!missing) return;
  throw new AppError(
    "forbidden",
    `${name} needs the scope ${missing}, which this credential lacks.`,
  );
}

export function missingScopes(
  caller: Caller,
  needed: readonly Scope[],
): Scope[] {
  return needed.filter((scope) => !caller.scopes.includes(scope));
}

/**
 * Calls an operation as one caller, in this process or on a server. A server
 * supplies whatever its operations need, so there `Needs` is `never`.
 */
export type CallOperation<Needs = Context> = <Output extends z.ZodObject>(
  op: Operation<Output, Needs>,
  args?: Record<string, unknown>,
) => Promise<z.output<Output>>;

/** Each page of an operation that has a cursor. */
export async function* pagesOf<Output extends z.ZodObject>(
  call: CallOperation,
  op: Operation<Output>,
  args: Record<string, unknown>,
): AsyncGenerator<z.output<Output>> {
  let cursor: unknown;
  do {
    const page = await call(op, { ...args, cursor });
    yield page;
    cursor = page.next_cursor;
  } while (cursor);
}
