import { isDeepStrictEqual } from "node:util";
import type { Limits } from "../../limits.ts";
import { LONGEST_LOGGED } from "../../logs/format.ts";
import type { Target } from "../../targets.ts";
import type { Login } from "../address.ts";
import { BRIEF_WRITES, whyNotAllowed } from "../allowed.ts";
import { type Command, findCommand } from "../catalog.ts";
import { joinLine } from "../resp/command-line.ts";
import type { Backend } from "../server.ts";
import { keyPositions, optionIn } from "./key-positions.ts";
import { NAMING_REPLIES } from "./naming-replies.ts";
import { underRules } from "./ruled-write.ts";
import { compileRules, type Rules } from "./rules.ts";
import { SCOPED, type Scope, scopeOf } from "./scoped.ts";
import { Session } from "./session.ts";
import { followedBy, forward, Refusal, refuse, type Step } from "./step.ts";
import { SUBSCRIBING } from "./subscriptions.ts";

/** With a negative count, these make a reply of any size from one member. */
const REPEATS_MEMBERS = new Set(["srandmember", "hrandfield", "zrandmember"]);
const MOST_REPEATS = 100_000;

export interface Rights {
  mayWrite: boolean;
  isOwnLogin(login: Login): boolean;
}

/** Turns one client's commands into what Redis is sent for its store. */
export class Translator {
  readonly session: Session;
  readonly scope: Scope;
  /** The last command, as the log may have it. */
  logged = "";
  private limits: Limits | undefined;
  private rules: Rules | undefined;
  /** Writes without `max_keys` do not keep its index, so the first of them removes it. */
  private mayLeaveIndex = true;

  constructor(
    private readonly backend: Pick<Backend, "catalog" | "greeting">,
    target: Target,
    private readonly rights: Rights,
  ) {
    this.scope = scopeOf(target);
    this.session = new Session(backend, this.scope, rights.isOwnLogin);
    this.obey(target.limits);
  }

  obey(limits: Limits): void {
    if (limits === this.limits) return;
    if (!isDeepStrictEqual(limits, this.limits))
      this.rules = compileRules(limits);
    this.limits = limits;
    // Also if they are the same: max_keys may have been set and unset meanwhile.
    this.mayLeaveIndex = true;
  }

  /** It may change `args`. */
  translate(args: string[]): Step {
    const { session } = this;
    try {
      const command = this.identify(args);
      if (!session.isPlain) session.assertMayRun(command.name);
      const step = this.stepFor(command, args);
      return session.isPlain ? step : session.place(step, command.name);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return session.place(refuse(error.message));
    }
  }

  private identify(args: string[]): Command {
    const command = findCommand(this.backend.catalog, args);

    // What signs in has a secret, and what is refused may have.
    const isPublic =
      command?.isAllowed && command.name !== "auth" && command.name !== "hello";
    this.logged = isPublic
      ? joinLine(args, LONGEST_LOGGED)
      : (command?.name.replace("|", " ").toUpperCase() ?? "(unknown command)");
    if (!command) throw new Refusal("ERR unknown command");

    const { name, arity } = command;
    if (!command.isAllowed) throw new Refusal(whyNotAllowed(name));
    if (arity > 0 ? args.length !== arity : args.length < -arity)
      throw new Refusal(`ERR wrong number of arguments for '${name}' command`);
    if (!this.rights.mayWrite && (command.writes || name.endsWith("publish"))) {
      throw new Refusal(
        `NOPERM '${name}' writes, and this connection may only read. Writing takes the scope databases:write and a role above viewer.`,
      );
    }
    return command;
  }

  private stepFor(command: Command, args: string[]): Step {
    const { name } = command;
    const { scope, rules } = this;
    const special =
      SCOPED.get(name)?.(args, scope) ??
      (command.keys.length === 0 || SUBSCRIBING.has(name)
        ? this.session.run(name, args)
        : undefined);
    if (special) return special;
    if (name === "copy" && args.slice(3).some((arg) => optionIn(arg) === "DB"))
      throw new Refusal("ERR COPY takes no DB here: there is only database 0");

    if (REPEATS_MEMBERS.has(name) && Number(args[2]) < -MOST_REPEATS)
      throw new Refusal(
        `ERR '${name}' returns at most ${MOST_REPEATS} members with repeats`,
      );

    const positions = keyPositions(command, args);
    for (const { at } of positions) args[at] = scope.prefix + args[at];
    let step = forward(args, NAMING_REPLIES.get(name));
    step.isPortable = isPortable(command, args);
    if (!command.writes) return step;

    if (rules) step = underRules(step, command, args, positions, rules, scope);
    if (rules?.maxKeys || !this.mayLeaveIndex) return step;
    // A transaction may never run.
    this.mayLeaveIndex = this.session.queued !== undefined;
    return followedBy(step, ["UNLINK", scope.indexKey]);
  }
}

function isPortable(command: Command, args: string[]): boolean {
  if (command.onlyReads) return !command.blocks;
  if (command.name !== "set") return BRIEF_WRITES.has(command.name);
  return (
    args.length === 3 || !args.slice(3).some((arg) => optionIn(arg) === "GET")
  );
}
