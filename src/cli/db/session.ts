import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { z } from "zod";
import { isAppError } from "../../platform/errors.ts";
import { type ClientFlags, clientCommand } from "../client/client-command.ts";
import { defaultProject } from "../client/default-project.ts";
import { connect } from "../client/remote.ts";
import type * as Module from "./operations.ts";

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 1_000;

type Operations = typeof Module;
export type Result<Name extends keyof Operations> = z.output<
  Operations[Name]["output"]
>;

/** Calls one of the module's operations in the chosen project. */
export type Call = <Name extends keyof Operations>(
  name: Name,
  args?: Record<string, unknown>,
) => Promise<Result<Name>>;

export function dbCommand(
  parent: Command,
  usage: string,
  description: string,
): Command {
  return clientCommand(
    parent,
    usage,
    description,
    "the credential's only one, else the git checkout's",
  );
}

export async function inProject(flags: ClientFlags): Promise<Call> {
  const operations = await import("./operations.ts");
  const remote = connect();

  // The server picks a credential's only project. This call has no other argument that it could refuse.
  const unlessOnlyOne = (): Promise<string | undefined> =>
    remote.call(operations.quotasGet).then(
      () => undefined,
      (error) => {
        if (!isAppError(error, "bad_request")) throw error;
        return defaultProject();
      },
    );
  const project =
    flags.project ||
    process.env.STARLOGZ_PROJECT?.trim() ||
    (await unlessOnlyOne());

  return (name, args) =>
    remote.call<z.ZodObject>(operations[name], { ...args, project }) as never;
}

/** For a command that makes one call. */
export async function callOnce<Name extends keyof Operations>(
  flags: ClientFlags,
  name: Name,
  args?: Record<string, unknown>,
): Promise<Result<Name>> {
  return (await inProject(flags))(name, args);
}

/** Reads the state of background work until it has ended: often at first, then every second. */
export async function untilEnded<State>(
  read: () => Promise<State>,
  isGoingOn: (state: State) => boolean,
): Promise<State> {
  for (
    let pause = FIRST_PAUSE_MS;
    ;
    pause = Math.min(2 * pause, LONGEST_PAUSE_MS)
  ) {
    const state = await read();
    if (!isGoingOn(state)) return state;
    await sleep(pause);
  }
}
