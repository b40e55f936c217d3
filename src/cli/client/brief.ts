import type { Command } from "commander";
import { briefText } from "../../facts/as-text.ts";
import { projectBrief } from "../../facts/operations/project-brief.ts";
import { isAppError, reasonOf } from "../../platform/errors.ts";
import {
  type ClientFlags,
  clientCommand,
  projectOf,
  repeatable,
  show,
} from "./client-command.ts";
import { fromRoot } from "./facts-write.ts";
import { connect } from "./remote.ts";

interface BriefFlags extends ClientFlags {
  task?: string;
  file?: string[];
  maxTokens?: string;
  hook?: boolean;
}

export function addBrief(program: Command): void {
  clientCommand(
    program,
    "brief",
    "print what an agent should know before it starts",
  )
    .option("--task <text>", "what you are about to do")
    .option(
      "-f, --file <path>",
      "a file that you will touch; may be repeated",
      repeatable,
    )
    .option("--max-tokens <count>", "the budget (default: 2000)")
    .option(
      "--hook",
      "for a start-up hook: say what is wrong in one line, and never fail",
    )
    .action((flags: BriefFlags) =>
      flags.hook ? briefOrExplain(flags) : brief(flags),
    );
}

async function brief(flags: BriefFlags): Promise<void> {
  const result = await connect().call(projectBrief, {
    project: await projectOf(flags),
    task: flags.task,
    files: await fromRoot(flags.file),
    max_tokens: flags.maxTokens,
  });
  show(flags, result, briefText);
}

/** An agent needs the project's name most when the project does not exist yet. */
async function briefOrExplain(flags: BriefFlags): Promise<void> {
  try {
    await brief(flags);
  } catch (error) {
    const lead = isAppError(error, "not_found")
      ? "starlogz:"
      : "starlogz has no brief.";
    show({}, reasonOf(error), (reason) => `${lead} ${reason}`);
  }
}
