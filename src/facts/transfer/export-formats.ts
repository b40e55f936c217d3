import { csvLine } from "./formats/csv.ts";
import type { ExportLine, Header } from "./records.ts";

/** How each project of an export is written. */
interface Writer {
  start(header: Header, isFirst: boolean): string;
  record(line: ExportLine, header: Header): string;
  end: string;
}

type FactLine = Extract<ExportLine, { type: "fact" }>;

/** The readable formats hold what is current, and no history. */
function current(
  write: (fact: FactLine, header: Header) => string,
): Writer["record"] {
  return (line, header) => {
    const hasExpired =
      line.expires_at !== null && new Date(line.expires_at) <= new Date();
    const isCurrent = !line.deleted && !line.superseded_by && !hasExpired;
    return line.type === "fact" && isCurrent ? write(line, header) : "";
  };
}

const staleness = (fact: FactLine): string =>
  [fact.stale_reason, fact.dispute].filter(Boolean).join("; ");

const CSV_COLUMNS: Record<string, (fact: FactLine, header: Header) => string> =
  {
    content: (fact) => fact.content,
    key: (fact) => fact.key ?? "",
    // A separator inside a tag would split it on the way back.
    tags: ({ tags }) =>
      tags.some((tag) => /[,;|]|^\[/.test(tag))
        ? JSON.stringify(tags)
        : tags.join(", "),
    refs: (fact) => fact.refs.join(", "),
    pinned: (fact) => (fact.pinned ? "yes" : ""),
    stale: staleness,
    author: (fact) => fact.written.author,
    created_at: (fact) => fact.created_at,
    updated_at: (fact) => fact.written.at,
    project: (_, header) => header.project.slug,
    id: (fact) => fact.id,
  };

/** One line of Markdown that shows as this very text. */
function literal(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*_[\]<>#|~&!]/g, "\\$&");
}

/** Content goes in a fence that it cannot close, so its markup stays text. */
function fenced(content: string): string {
  const longest = (content.match(/`+/g) ?? []).reduce(
    (most, run) => Math.max(most, run.length),
    2,
  );
  const fence = "`".repeat(longest + 1);
  return `${fence}text\n${content}\n${fence}`;
}

export const EXPORT_FORMATS = {
  jsonl: {
    start: (header) => `${JSON.stringify(header)}\n`,
    record: (line) => `${JSON.stringify(line)}\n`,
    end: '{"type":"end"}\n',
  },
  markdown: {
    start: ({ project }) => `# ${literal(project.name)}\n\n`,
    record: current((fact) => {
      const about = [
        `${fact.written.author}, ${fact.written.at.slice(0, 10)}`,
        fact.pinned && "pinned",
        fact.tags.length > 0 && `tags: ${fact.tags.join(", ")}`,
        fact.refs.length > 0 && `cites: ${fact.refs.join(", ")}`,
        staleness(fact) && `stale: ${staleness(fact)}`,
      ];
      return `## ${literal(fact.key ?? fact.id)}\n\n${fenced(fact.content)}\n\n${literal(about.filter(Boolean).join(" · "))}\n\n`;
    }),
    end: "",
  },
  csv: {
    // The mark tells Excel that the file is UTF-8.
    start: (_, isFirst) =>
      isFirst ? `\uFEFF${csvLine(Object.keys(CSV_COLUMNS))}` : "",
    record: current((fact, header) =>
      csvLine(Object.values(CSV_COLUMNS).map((cell) => cell(fact, header))),
    ),
    end: "",
  },
} satisfies Record<string, Writer>;

export type ExportFormat = keyof typeof EXPORT_FORMATS;
