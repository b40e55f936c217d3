import type { Command } from "commander";
import { changesUndo } from "../../facts/operations/changes-undo.ts";
import { factPurge } from "../../facts/operations/fact-purge.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  count,
  show,
} from "./client-command.ts";
import { addReadingCommands, idOf } from "./facts-read.ts";
import { addWritingCommands } from "./facts-write.ts";
import { connect } from "./remote.ts";

interface UndoFlags extends ClientFlags {
  credential?: string;
  client?: string;
  since: string;
  dryRun?: boolean;
}

export function addFacts(program: Command): void {
  const facts = program
    .command("facts")
    .description("write, search and curate facts");
  addWritingCommands(facts);
  addReadingCommands(facts);

  clientCommand(
    facts,
    "undo",
    "as an admin, take back what one key or client did; in every project unless --project",
  )
    .option(
      "--credential <id>",
      "an API key's or a connection's id, as history shows it",
    )
    .option("--client <name>", "an OAuth client's id or name")
    .requiredOption(
      "--since <time>",
      "a date, or a time such as 2030-01-31T09:00:00Z",
    )
    .option("--dry-run", "only show what would happen")
    .action(undo);
  clientCommand(
    facts,
    "purge <fact>",
    "as an admin, erase a fact and its history for good",
  )
    .requiredOption("--yes", "confirm that this cannot be undone")
    .action(purge);
}

async function undo({ json, dryRun, ...args }: UndoFlags): Promise<void> {
  const pages = await Array.fromAsync(
    connect().pages(changesUndo, { ...args, dry_run: dryRun }),
  );

  const facts = pages.flatMap((page) => page.facts);
  show({ json }, { facts }, () =>
    facts
      .map(({ outcome, id, project, reason = "" }) =>
        `${outcome.padEnd(8)}  ${id}  ${project}  ${reason}`.trimEnd(),
      )
      .join("\n"),
  );
  const undone = facts.filter(({ outcome }) => outcome !== "skipped").length;
  advise(
    !json &&
      `${dryRun ? "Would undo" : "Undid"} the changes to ${count(undone, "fact")}.`,
  );
}

async function purge(fact: string, flags: ClientFlags): Promise<void> {
  const remote = connect();
  const id = await idOf(remote, fact, flags);
  show(
    flags,
    await remote.call(factPurge, { id }),
    () => `Erased ${id} and its history.`,
  );
}
