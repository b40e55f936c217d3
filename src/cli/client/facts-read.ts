import type { Command } from "commander";
import { factGet } from "../../facts/operations/fact-get.ts";
import { factHistory } from "../../facts/operations/fact-history.ts";
import { factList } from "../../facts/operations/fact-list.ts";
import { factListTags } from "../../facts/operations/fact-list-tags.ts";
import { factSearch } from "../../facts/operations/fact-search.ts";
import { EVERY_PROJECT } from "../../facts/search-scope.ts";
import { isId } from "../../platform/ids.ts";
import { plainJson, printTable } from "../table.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  commaList,
  projectOf,
  show,
} from "./client-command.ts";
import {
  describeFact,
  describeFacts,
  describeRevision,
} from "./describe-facts.ts";
import { connect, type Remote } from "./remote.ts";

interface PageFlags extends ClientFlags {
  limit?: string;
  cursor?: string;
  hidden?: boolean;
}

export function addReadingCommands(facts: Command): void {
  const paged = (command: Command): Command =>
    command
      .option("-n, --limit <count>", "how many to show")
      .option("--cursor <cursor>", "go on where the last page ended")
      .option("--hidden", "include expired and superseded facts");

  paged(
    clientCommand(
      facts,
      "search <query...>",
      "find facts, best first; --project '*' searches all",
    ),
  )
    .option(
      "--mode <mode>",
      'auto, all (every word) or web ("phrase", OR, -word, prefix*)',
    )
    .option("-t, --tag <tags>", "only with all of these tags", commaList)
    .option("--author <name>", "only by this user")
    .option("--since <date>", "only if changed on or after this date")
    .option("--until <date>", "only if changed before this date")
    .action(search);
  paged(clientCommand(facts, "list", "list facts, newest first"))
    .option("-t, --tag <tag>", "only with this tag")
    .option("--stale", "only stale and disputed facts")
    .action(list);
  clientCommand(
    facts,
    "get <fact>",
    "show one fact, by id or key, with its links",
  )
    .option("--revision <number>", "as it was at this revision")
    .action(get);
  clientCommand(
    facts,
    "history <fact>",
    "show who changed a fact, and how",
  ).action(history);
  clientCommand(facts, "tags", "list tags, most used first").action(tags);
}

/** The arguments of `fact_get` for what was typed: an id, or else a key. */
async function naming(
  fact: string,
  flags: ClientFlags,
): Promise<Record<string, string>> {
  return isId(fact)
    ? { id: fact }
    : { project: await projectOf(flags), key: fact };
}

export async function idOf(
  remote: Remote,
  fact: string,
  flags: ClientFlags,
): Promise<string> {
  return isId(fact)
    ? fact
    : (await remote.call(factGet, await naming(fact, flags))).id;
}

function adviseMore(flags: ClientFlags, cursor: string | undefined): void {
  advise(!flags.json && cursor && `\nFor more, add: --cursor ${cursor}`);
}

async function search(
  words: string[],
  flags: PageFlags & { tag?: string[] },
): Promise<void> {
  const { json: _, tag, hidden, ...options } = flags;
  const project = await projectOf(flags);
  const args = {
    ...options,
    project,
    query: words.join(" "),
    tags: tag,
    include_hidden: hidden,
  };

  const result = await connect().call(factSearch, args);
  show(flags, result, ({ facts }) =>
    describeFacts(facts, project === EVERY_PROJECT),
  );
  advise(!flags.json && result.hint);
  adviseMore(flags, result.next_cursor);
}

async function list(flags: PageFlags): Promise<void> {
  const { json: _, hidden, ...options } = flags;
  const project = await projectOf(flags);

  const result = await connect().call(factList, {
    ...options,
    project,
    include_hidden: hidden,
  });
  show(flags, result, ({ facts }) => describeFacts(facts));
  advise(
    !flags.json &&
      result.facts.length === 0 &&
      `No such facts in "${project}".`,
  );
  adviseMore(flags, result.next_cursor);
}

async function get(
  fact: string,
  flags: ClientFlags & { revision?: string },
): Promise<void> {
  const args = { ...(await naming(fact, flags)), revision: flags.revision };

  show(flags, await connect().call(factGet, args), (found) =>
    [
      describeFact(found),
      ...found.links.map(
        ({ key, id }) => `  links to: ${key}${id ? "" : " (no such fact)"}`,
      ),
      ...found.backlinks.map(({ key, id }) => `  linked from: ${key ?? id}`),
    ].join("\n"),
  );
}

async function history(fact: string, flags: ClientFlags): Promise<void> {
  const remote = connect();
  const pages = await Array.fromAsync(
    remote.pages(factHistory, { id: await idOf(remote, fact, flags) }),
  );

  const revisions = pages.flatMap((page) => page.revisions);
  show(flags, { revisions }, () => revisions.map(describeRevision).join("\n"));
}

async function tags(flags: ClientFlags): Promise<void> {
  const result = await connect().call(factListTags, {
    project: await projectOf(flags),
    limit: 200,
  });
  if (flags.json) console.log(plainJson(result));
  else printTable(result.tags);
}
