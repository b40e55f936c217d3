import { csvLine } from "./formats/csv.ts";
import type { ExportLine, Header } from "./records.ts";

interface Writer {
  ending: string;
  mediaType: string;
  /** Comes once. The rest is written for each project. */
  preamble: string;
  start(header: Header): string;
  records(lines: ExportLine[], header: Header): string;
  end: string;
}

type FactLine = Extract<ExportLine, { type: "fact" }>;

function isCurrent(line: ExportLine): line is FactLine {
  const hasExpired =
    line.expires_at !== null && new Date(line.expires_at) <= new Date();
  return (
    line.type === "fact" && !line.deleted && !line.superseded_by && !hasExpired
  );
}

/** The readable formats hold what is current, and no history. */
function current(
  write: (fact: FactLine, header: Header) => string,
): Writer["records"] {
  return (lines, header) =>
    lines
      .filter(isCurrent)
      .map((fact) => write(fact, header))
      .join("");
}

const staleness = (fact: FactLine): string =>
  [fact.stale_reason, fact.dispute].filter(Boolean).join("; ");

/** JSON where a separator inside an item would split it on the way back. */
function listCell(items: string[]): string {
  return items.some((item) => /[,;|]|^\[/.test(item))
    ? JSON.stringify(items)
    : items.join(", ");
}

const CSV_COLUMNS: Record<string, (fact: FactLine, header: Header) => string> =
  {
    content: (fact) => fact.content,
    key: (fact) => fact.key ?? "",
    tags: (fact) => listCell(fact.tags),
    refs: (fact) => listCell(fact.refs),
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
    ending: "jsonl",
    mediaType: "application/jsonl",
    preamble: "",
    start: (header) => `${JSON.stringify(header)}\n`,
    records: (lines) =>
      lines.map((line) => `${JSON.stringify(line)}\n`).join(""),
    end: '{"type":"end"}\n',
  },
  markdown: {
    ending: "md",
    mediaType: "text/markdown",
    preamble: "",
    start: ({ project }) => `# ${literal(project.name)}\n\n`,
    records: current((fact) => {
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
    ending: "csv",
    mediaType: "text/csv",
    // The mark tells Excel that the file is UTF-8.
    preamble: `\uFEFF${csvLine(Object.keys(CSV_COLUMNS))}`,
    start: () => "",
    records: current((fact, header) =>
      csvLine(Object.values(CSV_COLUMNS).map((cell) => cell(fact, header))),
    ),
    end: "",
  },
} satisfies Record<string, Writer>;

export type ExportFormat = keyof typeof EXPORT_FORMATS;
