import type { Fact } from "../../facts/fact.ts";

const indent = (text: string): string => text.replace(/^/gm, "  ");

/** Anyone can put any author in a file, so the importer is named too. */
function byline({
  author,
  imported_by,
}: Pick<Fact, "author" | "imported_by">): string {
  return imported_by ? `${author} (imported by ${imported_by})` : author;
}

/** A heading line, then the content indented, so that no fact can pass for another's heading. */
export function describeFact(
  fact: Fact & { snippet?: string | undefined },
  showsProject = false,
): string {
  const oneLine = (text: string): string => text.replace(/\s+/g, " ");
  const about = [
    showsProject && fact.project,
    fact.key && `[${fact.key}]`,
    fact.id,
    byline(fact),
    fact.updated_at.slice(0, 10),
    fact.pinned && "pinned",
    fact.expired && "expired",
    fact.superseded_by && `superseded by ${fact.superseded_by}`,
    ...fact.tags.map((tag) => `#${tag}`),
  ];

  return [
    about
      .filter((part) => typeof part === "string")
      .map(oneLine)
      .join("  "),
    indent(fact.snippet ?? fact.content),
    fact.refs && `  cites: ${fact.refs.join(", ")}`,
    fact.stale_reason && `  STALE: ${oneLine(fact.stale_reason)}`,
  ]
    .filter(Boolean)
    .join("\n");
}

export function describeFacts(facts: Fact[], showsProject = false): string {
  return facts.map((fact) => describeFact(fact, showsProject)).join("\n\n");
}

export function describeRevision(revision: {
  revision: number;
  action: string;
  changed: string[];
  author: string;
  imported_by?: string | undefined;
  client?: string | undefined;
  note?: string | undefined;
  content: string;
  created_at: string;
  credential: string;
}): string {
  const { action, changed, client, note } = revision;
  const what =
    action === "updated"
      ? `updated ${changed.join(", ")}`
      : action.replace("_", " ");
  const showsContent = action === "created" || changed.includes("content");

  return [
    `${revision.revision}  ${revision.created_at.slice(0, 16)}Z  ${what} by ${byline(revision)}${client ? ` through ${client}` : ""}  (credential ${revision.credential})`.replace(
      /\n/g,
      " ",
    ),
    note && indent(`note: ${note}`),
    showsContent && indent(revision.content),
  ]
    .filter(Boolean)
    .join("\n");
}
