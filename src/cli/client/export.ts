import { createWriteStream, statSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { projectList } from "../../facts/operations/project-list.ts";
import { EVERY_PROJECT } from "../../facts/search-scope.ts";
import {
  EXPORT_FORMATS,
  type ExportFormat,
} from "../../facts/transfer/export-formats.ts";
import {
  type ExportedProject,
  exportText,
} from "../../facts/transfer/run-export.ts";
import { slugFrom } from "../../identity/names.ts";
import { AppError, reasonOf, systemCode } from "../../platform/errors.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  count,
  projectOf,
} from "./client-command.ts";
import { progressBar } from "./progress.ts";
import { connect, type Remote } from "./remote.ts";

interface ExportFlags extends ClientFlags {
  format?: ExportFormat;
  output?: string;
}

const FORMAT_OF_ENDING: Record<string, ExportFormat> = {
  ".csv": "csv",
  ".md": "markdown",
};

export function addExport(program: Command): void {
  clientCommand(
    program,
    "export",
    "write out a project's facts; --project '*' writes all",
  )
    .addOption(
      new Option(
        "--format <format>",
        "jsonl is lossless (default: by --output's ending, else jsonl)",
      ).choices(Object.keys(EXPORT_FORMATS)),
    )
    .option(
      "-o, --output <file>",
      "the file to write (default: standard output)",
    )
    .action(exportTo);
}

async function exportTo(flags: ExportFlags): Promise<void> {
  const { output } = flags;
  const byEnding = FORMAT_OF_ENDING[extname(output ?? "").toLowerCase()];
  const format = flags.format ?? byEnding ?? "jsonl";
  const remote = connect();
  const projects = await projectsToExport(remote, await projectOf(flags));
  const bar = progressBar();
  let facts = 0;

  const text = exportText(remote.call, projects, format, (more) => {
    facts += more;
    if (output) bar.update(count(facts, "fact"));
  });

  if (!output) return pipeline(text, process.stdout, { end: false });
  await writeWhole(output, text).finally(bar.clear);
  advise(`Exported ${count(facts, "fact")} to ${output}.`);
}

/** Projects of one slug in different organisations get slugs that keep them apart. */
async function projectsToExport(
  remote: Remote,
  project: string,
): Promise<ExportedProject[]> {
  if (project !== EVERY_PROJECT) return [{ name: project }];

  const all = (await Array.fromAsync(remote.pages(projectList, {}))).flatMap(
    (page) => page.projects,
  );
  return all.map(({ org, slug }) => ({
    name: `${org}/${slug}`,
    slug:
      all.filter((other) => other.slug === slug).length > 1
        ? slugFrom(`${org}-${slug}`)
        : undefined,
  }));
}

/** An export that fails leaves an earlier one of that name as it was. */
async function writeWhole(
  path: string,
  text: AsyncIterable<string>,
): Promise<void> {
  const isDevice =
    statSync(path, { throwIfNoEntry: false })?.isFile() === false;
  const draft = isDevice ? path : `${path}.${process.pid}.partial`;
  try {
    await pipeline(
      text,
      createWriteStream(draft, { mode: 0o600, flush: !isDevice }),
    );
    if (!isDevice) await rename(draft, path);
  } catch (error) {
    if (!isDevice) await rm(draft, { force: true });
    if (error instanceof AppError || !systemCode(error)) throw error;
    throw new AppError(
      "misconfigured",
      `Cannot write ${path}: ${reasonOf(error)}.`,
    );
  }
}
