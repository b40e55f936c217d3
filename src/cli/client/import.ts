import type { Command } from "commander";
import { projectEnsure } from "../../facts/operations/project-ensure.ts";
import { projectImport } from "../../facts/operations/transfer.ts";
import { openSource } from "../../facts/transfer/open-source.ts";
import type { Header } from "../../facts/transfer/records.ts";
import type { Row } from "../../facts/transfer/source.ts";
import { AppError } from "../../platform/errors.ts";
import { MAX_BODY_BYTES } from "../../platform/http.ts";
import { sha256 } from "../../platform/secrets.ts";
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

/** A batch holds its project's other writers back, so it stays small. */
const BATCH_RECORDS = 500;
const BATCH_BYTES = MAX_BODY_BYTES - 4_096;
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

async function importFrom(target: string, flags: ImportFlags): Promise<void> {
  const remote = connect();
  const source = await openSource(target);
  const bar = progressBar();
  const totals = {
    created: 0,
    updated: 0,
    unchanged: 0,
    skipped: 0,
    failed: 0,
  };
  const problems: Problem[] = [];
  const projects = new Set<string>();

  function report(problem: Problem): void {
    if (totals.failed++ < LISTED_PROBLEMS) problems.push(problem);
    bar.clear();
    advise(!flags.json && `${problem.at}: ${problem.message}`);
  }

  for await (const batch of batches(
    remote,
    source.rows,
    flags,
    totals,
    report,
  )) {
    const { project, records, places } = batch;
    const result = await remote.call(projectImport, {
      project,
      records,
      dry_run: flags.dryRun,
    });

    projects.add(project);
    for (const name of ["created", "updated", "unchanged"] as const)
      totals[name] += result[name];
    for (const { index, message } of result.problems)
      report({ at: places[index] ?? "", message });
    bar.update(
      count(totals.created + totals.updated + totals.unchanged, "fact"),
      source.progress?.(),
    );
  }
  bar.clear();

  const summary = {
    format: source.format,
    projects: [...projects],
    dry_run: Boolean(flags.dryRun),
    ...totals,
    problems,
  };
  show(flags, summary, ({ format, created, updated, unchanged, skipped }) =>
    [
      `${flags.dryRun ? "Would import" : "Imported"} ${count(created, "fact")} from ${format}`,
      projects.size > 0 &&
        ` into ${[...projects].map((name) => `"${name}"`).join(", ")}`,
      updated > 0 && `; ${updated} updated`,
      unchanged > 0 && `; ${unchanged} already there`,
      skipped > 0 && `; ${skipped} deleted at the source`,
      ".",
    ]
      .filter(Boolean)
      .join(""),
  );
  if (totals.failed > 0) {
    throw new AppError(
      "conflict",
      `${count(totals.failed, "row")} could not be imported. Fix and import again: nothing is added twice.`,
    );
  }
}

interface Batch {
  project: string;
  records: Record<string, unknown>[];
  places: string[];
  bytes: number;
}

/** Groups records by project into requests that fit. Rows that are not records are settled here. */
async function* batches(
  remote: Remote,
  rows: AsyncIterable<Row> | Iterable<Row>,
  flags: ImportFlags,
  totals: { unchanged: number; skipped: number },
  report: (problem: Problem) => void,
): AsyncGenerator<Batch> {
  // A dry run stores nothing, so the server cannot see a repeat from an earlier batch.
  const rehearsed = new Set<string>();
  const open = new Map<string, Batch>();
  let fallback: string | undefined;

  for await (const row of rows) {
    if ("problem" in row) report({ at: row.at, message: row.problem });
    if ("skipped" in row) totals.skipped++;
    if ("header" in row && !flags.dryRun)
      await adoptSettings(remote, row.header, flags.project);
    if (!("record" in row)) continue;

    const { record, at } = row;
    const bytes = Buffer.byteLength(JSON.stringify(record)) + 1;
    if (bytes > BATCH_BYTES) {
      report({ at, message: "content: over the limit of 64 KiB." });
      continue;
    }

    if (!row.project) fallback ??= await projectOf(flags);
    const project = flags.project ?? row.project ?? fallback ?? "";
    if (flags.dryRun && !record.type && record.content) {
      const identity = sha256(
        JSON.stringify([project, record.key || null, record.content]),
      ).toString("base64", 0, 12);
      if (rehearsed.size === rehearsed.add(identity).size) {
        totals.unchanged++;
        continue;
      }
    }

    let batch = open.get(project);
    if (
      batch &&
      (batch.records.length === BATCH_RECORDS ||
        batch.bytes + bytes > BATCH_BYTES)
    ) {
      yield batch;
      batch = undefined;
    }
    batch ??= { project, records: [], places: [], bytes: 0 };
    batch.records.push(record);
    batch.places.push(at);
    batch.bytes += bytes;
    open.set(project, batch);
  }
  yield* open.values();
}

/** A project that has settings of its own keeps them. */
async function adoptSettings(
  remote: Remote,
  { project }: Header,
  target: string | undefined,
): Promise<void> {
  const slug = target ?? project.slug;
  const here = await remote.call(projectEnsure, { slug });
  await remote.call(projectEnsure, {
    slug,
    name: !target && here.name === here.slug ? project.name : undefined,
    language: here.language === "english" ? project.language : undefined,
    synonyms: here.synonyms.length === 0 ? project.synonyms : undefined,
  });
}
