import { type CallOperation, pagesOf } from "../../identity/operation.ts";
import { projectExport } from "../operations/transfer.ts";
import { EXPORT_FORMATS, type ExportFormat } from "./export-formats.ts";
import type { ExportLine, Header } from "./records.ts";

export interface ExportedProject {
  name: string;
  /** The slug to write in place of its own. */
  slug?: string | undefined;
}

/** The text of an export, a page at a time. `onFacts` hears how many each page held. */
export async function* exportText(
  call: CallOperation,
  projects: readonly ExportedProject[],
  formatName: ExportFormat,
  onFacts?: (facts: number) => void,
): AsyncGenerator<string> {
  const format = EXPORT_FORMATS[formatName];

  yield format.preamble;
  for (const { name, slug } of projects) {
    let header: Header | undefined;
    for await (const page of pagesOf(call, projectExport, { project: name })) {
      if (!header) {
        header = page.header;
        if (slug) header.project.slug = slug;
        yield format.start(header);
      }

      const records = page.records as ExportLine[];
      yield format.records(records, header);
      onFacts?.(
        records.filter(({ type, deleted }) => type === "fact" && !deleted)
          .length,
      );
    }
    yield format.end;
  }
}
