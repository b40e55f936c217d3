import type { Login } from "../address.ts";
import { encodeBulk, OK } from "../resp/encode.ts";
import type { Backend } from "../server.ts";
import { checkedName, type Protocol, readAuth, readHello } from "./hello.ts";
import { infoReply } from "./info.ts";
import type { Scope } from "./scoped.ts";
import {
  answer,
  followedBy,
  forward,
  HIDDEN,
  type Plan,
  Refusal,
  type Step,
  UNCHANGED,
} from "./step.ts";
import { SUBSCRIBING, Subscriptions } from "./subscriptions.ts";

/** Redis runs these at once, also in a transaction. */
const NOT_QUEUED = new Set(["multi", "watch", "quit"]);
/** Queued, these would change how later replies must be read. */
const NOT_IN_TRANSACTION = new Set([...SUBSCRIBING, "hello", "auth"]);
const WHILE_SUBSCRIBED = new Set([...SUBSCRIBING, "ping", "quit", "reset"]);

const ENDS_TRANSACTION = new Set(["exec", "discard", "reset", "quit"]);

/** Redis holds a transaction's commands, and the proxy what to do with their replies. */
const LARGEST_TRANSACTION = 64 * 1024 * 1024;
const BYTES_PER_STEP = 128;

/** The state that Redis will have for a connection once it has run what was sent. */
export class Session {
  protocol: Protocol = 2;
  /** The plans for an open transaction's commands. */
  queued: Plan[] | undefined;
  private queuedBytes = 0;
  hasQuit = false;
  private subscriptions = new Subscriptions();
  private clientName = "";

  constructor(
    private readonly backend: Pick<Backend, "catalog" | "greeting">,
    private readonly scope: Scope,
    private readonly isOwnLogin: (login: Login) => boolean,
  ) {}

  get isPlain(): boolean {
    return !this.queued && this.subscriptions.isEmpty;
  }

  assertMayRun(name: string): void {
    if (this.queued && NOT_IN_TRANSACTION.has(name))
      throw new Refusal("ERR Command not allowed inside a transaction");
    if (
      this.queued &&
      this.queuedBytes > LARGEST_TRANSACTION &&
      !ENDS_TRANSACTION.has(name)
    )
      throw new Refusal(
        `ERR the transaction is over the limit of ${LARGEST_TRANSACTION} bytes`,
      );
    if (this.onlyListens && !WHILE_SUBSCRIBED.has(name)) {
      throw new Refusal(
        `ERR Can't execute '${name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
      );
    }
  }

  /** The step for a command about the connection itself. Nothing for any other. */
  run(name: string, args: string[]): Step | undefined {
    if (SUBSCRIBING.has(name))
      return this.subscriptions.change(name, args.slice(1), this.scope);

    switch (name) {
      case "multi":
        if (!this.queued) this.queuedBytes = 0;
        this.queued ??= [];
        return forward(args);
      case "exec":
      case "discard": {
        const { queued } = this;
        this.queued = undefined;
        return forward(
          args,
          queued && name === "exec" ? { queued } : UNCHANGED,
        );
      }
      case "hello":
        return this.hello(args);
      case "auth":
        this.assertOwn(readAuth(args));
        return answer(OK);
      case "reset":
        return this.reset();
      case "quit":
        this.hasQuit = true;
        return forward(["QUIT"]);
      case "select":
        if (args[1] === "0") return answer(OK);
        throw new Refusal(
          "ERR DB index is out of range: there is only database 0",
        );
      case "info":
        return answer(
          infoReply(this.backend.catalog, args.slice(1), this.protocol),
        );
      case "client|setinfo":
        return answer(OK);
      case "client|setname":
        this.clientName = checkedName(args[2] ?? "");
        return answer(OK);
      case "client|getname":
        if (this.clientName) return answer(encodeBulk(this.clientName));
        return answer(this.protocol === 2 ? "$-1\r\n" : "_\r\n");
      default:
        return undefined;
    }
  }

  /** In a transaction, a step's plan waits for EXEC. `name` is missing for a refusal. */
  place(step: Step, name?: string): Step {
    if (this.onlyListens)
      return {
        ...step,
        plan: { ...step.plan, isAmidMessages: true },
        isPortable: false,
      };
    if (!this.queued || !name || NOT_QUEUED.has(name))
      return { ...step, isPortable: false };

    this.queuedBytes +=
      BYTES_PER_STEP + step.request.length + (step.plan.instead?.length ?? 0);
    this.queued.push(step.plan);
    for (let n = 0; n < step.followers; n++) this.queued.push(HIDDEN);
    return { ...step, plan: UNCHANGED, isPortable: false };
  }

  private get onlyListens(): boolean {
    return this.protocol === 2 && !this.subscriptions.isEmpty;
  }

  private hello(args: string[]): Step {
    const { protocol, login, clientName } = readHello(args);
    if (login) this.assertOwn(login);
    this.protocol = protocol ?? this.protocol;
    this.clientName = clientName ?? this.clientName;
    return forward(["HELLO", `${this.protocol}`]);
  }

  /** Redis signs the connection out too, so it is signed in again at once. */
  private reset(): Step {
    this.protocol = 2;
    this.queued = undefined;
    this.subscriptions = new Subscriptions();
    this.clientName = "";
    const step = forward(["RESET"], { isAmidMessages: true });
    return followedBy(step, ...this.backend.greeting);
  }

  private assertOwn(login: Login): void {
    if (this.isOwnLogin(login)) return;
    throw new Refusal(
      "ERR this connection is signed in already. Open another for a different user or key.",
    );
  }
}
