import type { z } from "zod";
import type { SignUpRule } from "../identity/accounts/sign-up.ts";
import type { Throttles } from "../identity/accounts/throttles.ts";
import type { Effect, Route } from "../identity/operation.ts";
import type { Scope } from "../identity/scopes.ts";
import { argumentParser } from "../platform/arguments.ts";
import type { Database } from "../platform/database.ts";

export interface AccountServices {
  db: Database;
  signUpRule: SignUpRule;
  hasPasswords: boolean;
  hasDatabases: boolean;
  throttles: Throttles;
}

/** What the OpenAPI document says of a route. */
export interface Described {
  name: string;
  title: string;
  description: string;
  route: Route;
  status?: 200 | 201;
  effect: Effect;
  input: z.ZodObject;
  output: z.ZodObject;
  /** Absent for a route that needs no credential. */
  scopes?: readonly Scope[];
  /** The side that is a file in place of JSON. */
  file?: "request" | "response";
}

/** A route without a caller, which is why it is not an operation. */
export interface PublicEndpoint extends Described {
  call(
    services: AccountServices,
    address: string,
    args: unknown,
  ): Promise<object>;
}

export function publicEndpoint<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
>({
  run,
  ...described
}: Omit<Described, "input" | "output"> & {
  input: Input;
  output: Output;
  run(
    services: AccountServices,
    address: string,
    input: z.output<Input>,
  ): Promise<z.output<Output>>;
}): PublicEndpoint {
  const parse = argumentParser(described.input);
  return {
    ...described,
    call: (services, address, args) => run(services, address, parse(args)),
  };
}

export function splitRoute(route: Route): { method: string; path: string } {
  const [method = "", path = ""] = route.split(" ");
  return { method, path };
}
