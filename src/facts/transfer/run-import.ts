import { z } from "zod";
import type { CallOperation } from "../../identity/operation.ts";
import { factList } from "../operations/fact-list.ts";
import { projectEnsure } from "../operations/project-ensure.ts";
import { projectImport } from "../operations/transfer.ts";
import {
  BATCH_BYTES,
  batches,
  type Entry,
  entryOf,
  repeatDetector,
} from "./batches.ts";
import type { Header } from "./records.ts";
import type { Source } from "./source.ts";

const LISTED_PROBLEMS = 1_000;

export const importSummary = z.object({
  format: z.string(),
  projects: z.array(z.string()),
  dry_run: z.boolean(),
  created: z.number(),
  updated: z.number(),
  unchanged: z.number(),
  skipped: z.number(),
  failed: z.number(),
  problems: z.array(z.object({ at: z.string(), message: z.string() })),
});

export type ImportSummary = z.output<typeof importSummary>;

interface ImportOptions {
  /** Takes every row, whatever project the source names. */
  project: string | undefined;
  /** Asked once, and only if a row names no project. */
  usualProject(): Promise<string>;
  isDryRun: boolean;
  onProblem?(at: string, message: string): void;
  onProgress?(facts: number): void;
}

/** Stores a source's rows in batches. A bad row is reported and stops nothing. */
export async function runImport(
  call: CallOperation,
  source: Source,
  options: ImportOptions,
): Promise<ImportSummary> {
  const { isDryRun } = options;
  const summary: ImportSummary = {
    format: source.format,
    projects: [],
    dry_run: isDryRun,
    created: 0,
    updated: 0,
    unchanged: 0,
    skipped: 0,
    failed: 0,
    problems: [],
  };

  function fail(at: string, message: string): void {
    if (summary.failed++ < LISTED_PROBLEMS)
      summary.problems.push({ at, message });
    options.onProblem?.(at, message);
  }

  /** The rows that go to the server. The others are settled here. */
  async function* entries(): AsyncGenerator<Entry> {
    // A dry run stores nothing, so the server cannot see a repeat from an earlier batch.
    const isRepeat = repeatDetector();
    let usual: string | undefined;

    for await (const row of source.rows) {
      if ("problem" in row) fail(row.at, row.problem);
      else if ("skipped" in row) summary.skipped++;
      else if ("header" in row) await adoptSettings(call, row.header, options);
      else {
        const named = options.project ?? row.project;
        if (!named) usual ??= await options.usualProject();
        const entry = entryOf(named || usual || "", row);

        if (entry.bytes > BATCH_BYTES)
          fail(row.at, "content: over the limit of 64 KiB.");
        else if (isDryRun && isRepeat(entry)) summary.unchanged++;
        else yield entry;
      }
    }
  }

  for await (const { project, entries: batch } of batches(entries())) {
    const records = batch.map(({ record }) => record);
    const result = await call(projectImport, {
      project,
      records,
      dry_run: isDryRun,
    });

    if (!summary.projects.includes(project)) summary.projects.push(project);
    summary.created += result.created;
    summary.updated += result.updated;
    summary.unchanged += result.unchanged;
    for (const { index, message } of result.problems)
      fail(batch[index]?.at ?? "", message);
    options.onProgress?.(summary.created + summary.updated + summary.unchanged);
  }
  return summary;
}

/** A project keeps the settings that it has, and the language that its facts are in. */
async function adoptSettings(
  call: CallOperation,
  { project }: Header,
  { project: target, isDryRun }: ImportOptions,
): Promise<void> {
  if (isDryRun) return;

  const slug = target ?? project.slug;
  const here = await call(projectEnsure, { slug });
  const { facts } = await call(factList, { project: slug, limit: 1 });
  await call(projectEnsure, {
    slug,
    name: !target && here.name === here.slug ? project.name : undefined,
    language:
      here.language === "english" && facts.length === 0
        ? project.language
        : undefined,
    synonyms: here.synonyms.length === 0 ? project.synonyms : undefined,
  });
}
