import { ALLOWED } from "./allowed.ts";
import type { RedisClient } from "./client.ts";
import { inPairs, type Value } from "./resp/values.ts";

/** Where some of a command's keys are: redis.io/docs/latest/develop/reference/key-specs */
export interface KeySpec {
  isWritten: boolean;
  /** Whether the command may store something under it. */
  isFilled: boolean;
  begin: { index?: number; keyword?: string; startfrom?: number };
  find: {
    lastkey?: number;
    keystep?: number;
    limit?: number;
    keynumidx?: number;
    firstkey?: number;
  };
}

export interface Command {
  /** In lower case, as in `xinfo|stream`. */
  name: string;
  /** Negative for "at least". */
  arity: number;
  isAllowed: boolean;
  writes: boolean;
  onlyReads: boolean;
  blocks: boolean;
  needsMemory: boolean;
  keys: KeySpec[];
  subcommands: Map<string, Command> | undefined;
}

/** What a Redis server says about itself. */
export interface Catalog {
  /** By name, in lower and in upper case. */
  commands: Map<string, Command>;
  /** The fields of INFO. */
  info: Map<string, string>;
}

type Entry = [
  name: string,
  arity: number,
  flags: string[],
  firstKey: number,
  lastKey: number,
  step: number,
  categories: string[],
  tips: string[],
  keySpecs: Value[][],
  subcommands: Entry[],
];

export async function readInfo(client: RedisClient): Promise<Catalog["info"]> {
  const lines = (await client.call<string>(["INFO"])).matchAll(/^(\w+):(.*)/gm);
  return new Map([...lines].map(([, name = "", value = ""]) => [name, value]));
}

export async function readCatalog(client: RedisClient): Promise<Catalog> {
  return {
    info: await readInfo(client),
    commands: byName(await client.call<Entry[]>(["COMMAND"])),
  };
}

function byName(entries: Entry[]): Map<string, Command> {
  return new Map(
    entries.map(toCommand).flatMap((command) => {
      const word = command.name.replace(/^.*\|/, "");
      return [
        [word, command],
        [word.toUpperCase(), command],
      ];
    }),
  );
}

function toCommand(entry: Entry): Command {
  const [given, arity, flags, , , , , , keySpecs, subcommands] = entry;
  const name = given.toLowerCase();
  return {
    name,
    arity,
    isAllowed: ALLOWED.has(name),
    writes: flags.includes("write"),
    onlyReads: flags.includes("readonly"),
    blocks: flags.includes("blocking"),
    needsMemory: flags.includes("denyoom"),
    keys: keySpecs.map(toKeySpec),
    subcommands: subcommands.length > 0 ? byName(subcommands) : undefined,
  };
}

function fieldsOf(flat: Value | undefined): Record<string, Value> {
  return Object.fromEntries(inPairs(flat as Value[]));
}

function toKeySpec(flat: Value[]): KeySpec {
  const { flags, begin_search, find_keys } = fieldsOf(flat);
  const has = (...names: string[]): boolean =>
    names.some((name) => (flags as string[]).includes(name));
  return {
    isWritten: has("RW", "OW", "RM"),
    isFilled: has("insert", "update"),
    begin: fieldsOf(fieldsOf(begin_search).spec),
    find: fieldsOf(fieldsOf(find_keys).spec),
  };
}

/** Current clients send it, and Redis before 7.2 does not know it. */
const SETINFO: Command = {
  name: "client|setinfo",
  arity: 4,
  isAllowed: true,
  writes: false,
  onlyReads: false,
  blocks: false,
  needsMemory: false,
  keys: [],
  subcommands: undefined,
};

export function findCommand(
  { commands }: Catalog,
  args: string[],
): Command | undefined {
  const command = named(commands, args[0] as string);
  const next = args[1];
  if (!command?.subcommands || next === undefined) return command;
  if (command.name === "client" && /^setinfo$/i.test(next)) return SETINFO;
  return named(command.subcommands, next);
}

function named(
  commands: Map<string, Command>,
  word: string,
): Command | undefined {
  return commands.get(word) ?? commands.get(word.toLowerCase());
}
