import { marked, type Tokens } from "marked";
import { parse as parseYaml } from "yaml";

/** A Markdown file, split into what can each become a fact. */
export interface Note {
  /** Its path inside the folder that is imported. */
  path: string;
  frontMatter: Record<string, unknown>;
  blocks: Block[];
}

export interface Block {
  kind: "paragraph" | "item" | "code";
  /** As written. An item keeps what is nested in it, and loses its own bullet. */
  text: string;
  /** The headings above it, outermost first. */
  headings: string[];
  line: number;
}

export const where = ({ path }: Note, line: number): string =>
  `${path} line ${line}`;

export function parseNote(path: string, source: string): Note {
  const text = source.replace(/\r\n?/g, "\n");
  const [front = "", yaml = ""] =
    /^\s*---[ \t]*\n([\s\S]*?\n)?---[ \t]*(?:\n|$)/.exec(text) ?? [];
  const countLines = (raw: string): number => raw.split("\n").length - 1;

  const blocks: Block[] = [];
  const headings: string[] = [];
  let line = 1 + countLines(front);
  const add = (kind: Block["kind"], written: string, at: number): void => {
    if (written.trim() === "") return;
    blocks.push({
      kind,
      text: written.replace(/^\n+|\s+$/g, ""),
      headings: headings.filter(Boolean),
      line: at,
    });
  };

  for (const token of marked.lexer(text.slice(front.length))) {
    if (token.type === "heading") {
      headings.length = token.depth;
      headings[token.depth - 1] = token.text;
    } else if (token.type === "list") {
      let itemLine = line;
      for (const item of (token as Tokens.List).items) {
        const box = item.task ? `[${item.checked ? "x" : " "}] ` : "";
        add("item", box + item.text, itemLine);
        itemLine += countLines(item.raw);
      }
    } else if (
      token.type !== "hr" &&
      !/^\s*<!--(?:(?!-->)[\s\S])*-->\s*$/.test(token.raw)
    ) {
      add(token.type === "code" ? "code" : "paragraph", token.raw, line);
    }
    line += countLines(token.raw);
  }
  return { path, frontMatter: parseFrontMatter(yaml), blocks };
}

/** Editors write front matter that is not quite YAML, such as `globs: *.ts`. Each line may still do. */
function parseFrontMatter(yaml: string): Record<string, unknown> {
  let fields: unknown;
  try {
    fields = parseYaml(yaml, { schema: "failsafe", logLevel: "error" });
  } catch {
    fields = Object.fromEntries(
      [...yaml.matchAll(/^(\w+):[ \t]*(.+)$/gm)].map(([, name, value]) => [
        name,
        value,
      ]),
    );
  }
  return Object.fromEntries(
    Object.entries(typeof fields === "object" && fields ? fields : {}).map(
      ([name, value]) => [name.toLowerCase(), value],
    ),
  );
}
