import type { Command } from "commander";
import { openSource } from "../../facts/transfer/open-source.ts";
import {
  type ImportSummary,
  runImport,
} from "../../facts/transfer/run-import.ts";
import { AppError } from "../../platform/errors.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  count,
  projectOf,
  show,
} from "./client-command.ts";
import { progressBar } from "./progress.ts";
import { connect } from "./remote.ts";

const FORMATS = `
The format is detected:
  a starlogz export                       CSV or JSON Lines with content, key, tags
  server-memory's memory.jsonl            mem0's JSON, OpenMemory's zip
  a folder of basic-memory notes          CLAUDE.md, AGENTS.md, .cursor/rules
  postgres://… of the Go starlogz         - for standard input
An export or a database goes to the projects that it names, unless --project is given.
Bad rows are reported and the rest are stored; the exit status is then 1.`;

interface ImportFlags extends ClientFlags {
  dryRun?: boolean;
}

export function addImport(program: Command): void {
  clientCommand(
    program,
    "import <source>",
    "import facts from a file, a folder or a database",
  )
    .option("--dry-run", "report what would happen, and store nothing")
    .addHelpText("after", FORMATS)
    .action(importFrom);
}

async function importFrom(target: string, flags: ImportFlags): Promise<void> {
  const { call } = connect();
  const source = await openSource(target);
  const bar = progressBar();

  const report = await runImport(call, source, {
    project: flags.project,
    usualProject: () => projectOf(flags),
    isDryRun: Boolean(flags.dryRun),
    onProblem(at, message) {
      bar.clear();
      advise(!flags.json && `${at}: ${message}`);
    },
    onProgress: (facts) =>
      bar.update(count(facts, "fact"), source.progress?.()),
  }).finally(bar.clear);

  show(flags, report, describe);
  if (report.failed > 0) {
    throw new AppError(
      "conflict",
      `${count(report.failed, "row")} could not be imported. Fix and import again: nothing is added twice.`,
    );
  }
}

function describe(report: ImportSummary): string {
  const { format, projects, created, updated, unchanged, skipped } = report;
  const into = projects.length > 0 ? ` into "${projects.join('", "')}"` : "";
  const clauses = [
    `${report.dry_run ? "Would import" : "Imported"} ${count(created, "fact")} from ${format}${into}`,
    updated > 0 && `${updated} updated`,
    unchanged > 0 && `${unchanged} already there`,
    skipped > 0 && `${skipped} deleted at the source`,
  ];
  return `${clauses.filter(Boolean).join("; ")}.`;
}
