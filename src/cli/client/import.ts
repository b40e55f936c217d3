import type { Command } from "commander";
import { projectEnsure } from "../../facts/operations/project-ensure.ts";
import { projectImport } from "../../facts/operations/transfer.ts";
import {
  BATCH_BYTES,
  batches,
  type Entry,
  entryOf,
  repeatDetector,
} from "../../facts/transfer/batches.ts";
import { openSource } from "../../facts/transfer/open-source.ts";
import type { Header } from "../../facts/transfer/records.ts";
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
import { connect, type Remote } from "./remote.ts";

const LISTED_PROBLEMS = 1_000;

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

interface Problem {
  at: string;
  message: string;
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

interface Report {
  format: string;
  projects: string[];
  dry_run: boolean;
  created: number;
  updated: number;
  unchanged: number;
  skipped: number;
  failed: number;
  problems: Problem[];
}

async function importFrom(target: string, flags: ImportFlags): Promise<void> {
  const remote = connect();
  const source = await openSource(target);
  const bar = progressBar();
  const report: Report = {
    format: source.format,
    projects: [],
    dry_run: Boolean(flags.dryRun),
    created: 0,
    updated: 0,
    unchanged: 0,
    skipped: 0,
    failed: 0,
    problems: [],
  };

  function fail(at: string, message: string): void {
    if (report.failed++ < LISTED_PROBLEMS)
      report.problems.push({ at, message });
    bar.clear();
    advise(!flags.json && `${at}: ${message}`);
  }

  /** The rows that go to the server. The others are settled here. */
  async function* entries(): AsyncGenerator<Entry> {
    // A dry run stores nothing, so the server cannot see a repeat from an earlier batch.
    const isRepeat = repeatDetector();
    let usual: string | undefined;

    for await (const row of source.rows) {
      if ("problem" in row) fail(row.at, row.problem);
      else if ("skipped" in row) report.skipped++;
      else if ("header" in row) await adoptSettings(remote, row.header, flags);
      else {
        const named = flags.project ?? row.project;
        if (!named) usual ??= await projectOf(flags);
        const entry = entryOf(named || usual || "", row);

        if (entry.bytes > BATCH_BYTES)
          fail(row.at, "content: over the limit of 64 KiB.");
        else if (flags.dryRun && isRepeat(entry)) report.unchanged++;
        else yield entry;
      }
    }
  }

  try {
    for await (const { project, entries: batch } of batches(entries())) {
      const records = batch.map(({ record }) => record);
      const result = await remote.call(projectImport, {
        project,
        records,
        dry_run: flags.dryRun,
      });

      if (!report.projects.includes(project)) report.projects.push(project);
      report.created += result.created;
      report.updated += result.updated;
      report.unchanged += result.unchanged;
      for (const { index, message } of result.problems)
        fail(batch[index]?.at ?? "", message);

      const read = report.created + report.updated + report.unchanged;
      bar.update(count(read, "fact"), source.progress?.());
    }
  } finally {
    bar.clear();
  }

  show(flags, report, describe);
  if (report.failed > 0) {
    throw new AppError(
      "conflict",
      `${count(report.failed, "row")} could not be imported. Fix and import again: nothing is added twice.`,
    );
  }
}

function describe(report: Report): string {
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

/** A project that has settings of its own keeps them. */
async function adoptSettings(
  remote: Remote,
  { project }: Header,
  { project: target, dryRun }: ImportFlags,
): Promise<void> {
  if (dryRun) return;

  const slug = target ?? project.slug;
  const here = await remote.call(projectEnsure, { slug });
  await remote.call(projectEnsure, {
    slug,
    name: !target && here.name === here.slug ? project.name : undefined,
    language: here.language === "english" ? project.language : undefined,
    synonyms: here.synonyms.length === 0 ? project.synonyms : undefined,
  });
}
