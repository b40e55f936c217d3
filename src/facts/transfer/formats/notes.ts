import { basename } from "node:path";
import { derivedTags, type Row, type Source, tagList } from "../source.ts";
import type { Block, Note } from "./markdown.ts";

/** `[category] text`, but neither a checkbox nor a link. */
const OBSERVATION =
  /^\[(?![ xX-]\])([^[\]()\n]{1,64})\](?![(:[])\s+(\S[\s\S]*)$/;
const HASHTAG = /(?<=^|\s)#([\p{L}_][\p{L}\p{N}_/-]*)/gu;
const AGENT_FILE =
  /(?:^|\/)(?:(?:claude|agents|gemini)(?:\.local)?\.md|\.cursorrules)$|\.mdc$/i;

const isObservation = ({ kind, text }: Block): boolean =>
  kind === "item" && OBSERVATION.test(text);

/** Notes are basic-memory's if any of them shows it, and otherwise an agent's instructions. */
export function readNotes(notes: Note[]): Source {
  const candidates = notes.filter(({ path }) => !AGENT_FILE.test(path));
  const isBasicMemory = candidates.some(
    ({ frontMatter, blocks }) =>
      frontMatter.permalink ||
      blocks.some(isObservation) ||
      (notes.length > 1 &&
        (frontMatter.title ||
          blocks.some(({ text }) => /\[\[\S.*\]\]/.test(text)))),
  );

  const linked = isBasicMemory ? candidates : [];
  return {
    format: isBasicMemory ? "basic-memory" : "agent notes",
    rows: [
      ...basicMemoryRows(linked),
      ...notes.filter((note) => !linked.includes(note)).flatMap(agentRows),
    ],
  };
}

const where = ({ path }: Note, line: number): string => `${path} line ${line}`;

/** A fact for each bullet or paragraph, led by its headings. */
function agentRows(note: Note): Row[] {
  const { blocks, frontMatter } = note;
  const facts: { line: number; content: string }[] = [];
  let introduction = "";

  for (const [n, { kind, text, headings, line }] of blocks.entries()) {
    const inSameSection = (other: Block | undefined): boolean =>
      other?.headings.join() === headings.join();
    const previous = facts.at(-1);

    // A code block belongs to the sentence before it, and a list to the one that introduces it.
    if (
      kind === "code" &&
      previous &&
      inSameSection(blocks[n - 1]) &&
      blocks[n - 1]?.kind !== "code"
    ) {
      previous.content += `\n\n${text}`;
      continue;
    }
    if (kind !== "item" || !inSameSection(blocks[n - 1])) introduction = "";
    if (
      kind === "paragraph" &&
      /:\**$/.test(text) &&
      blocks[n + 1]?.kind === "item" &&
      inSameSection(blocks[n + 1])
    ) {
      introduction = `${text} `;
      continue;
    }

    const context =
      headings.join(" > ") ||
      (typeof frontMatter.description === "string" && frontMatter.description);
    const joint =
      kind === "code" || /^[|>`]{1,3}.*\n/.test(text) ? "\n\n" : " ";
    facts.push({
      line,
      content: `${context ? `${context}:${joint}` : ""}${introduction}${text}`,
    });
  }
  return facts.map(({ line, content }) => ({
    at: where(note, line),
    record: { content },
  }));
}

/** A note becomes a fact keyed by its title, and each observation a fact that links to it. */
function basicMemoryRows(notes: Note[]): Row[] {
  const keys = new Map<Note, string>();
  const keyOfName = new Map<string, string>();
  for (const note of notes) {
    const { title, permalink } = note.frontMatter;
    const path = note.path.replace(/\.\w+$/, "");
    const name =
      typeof title === "string" && title.trim() ? title.trim() : basename(path);
    const key = keyOfName.has(name.toLowerCase()) ? path : name;

    keys.set(note, key);
    for (const alias of [key, permalink, path, basename(path)]) {
      if (typeof alias !== "string" || keyOfName.has(alias.toLowerCase()))
        continue;
      keyOfName.set(alias.toLowerCase(), key);
    }
  }

  // A link may use a permalink or another letter case. Here it has to be the key.
  const relink = (text: string): string =>
    text.replace(
      /(?<=\[\[)[^[\]|#\n]+/g,
      (name) => keyOfName.get(name.trim().toLowerCase()) ?? name,
    );

  return [...keys].flatMap(([note, key]): Row[] => {
    const tags = derivedTags(tagList(note.frontMatter.tags)).map((tag) =>
      tag.trim().replace(/^#/, ""),
    );
    const observations = note.blocks
      .filter(isObservation)
      .map(({ text, line }) => {
        const [, category, said = ""] = OBSERVATION.exec(text) ?? [];
        const hashtags = [...said.matchAll(HASHTAG)].map(([, tag]) => tag);
        const content = `[[${key}]]: ${relink(said)}`;
        return {
          at: where(note, line),
          record: { content, tags: derivedTags(category, hashtags, tags) },
        };
      });

    const content = relink(
      noteText(
        key,
        note.blocks.filter((block) => !isObservation(block)),
      ),
    );
    return [
      { at: where(note, 1), record: { key, content, tags } },
      ...observations,
    ];
  });
}

function noteText(title: string, blocks: Block[]): string {
  const parts = blocks.map(({ kind, text, headings }, n) => {
    const heading = headings.at(-1);
    const isNewSection =
      heading &&
      heading !== title &&
      heading !== blocks[n - 1]?.headings.at(-1);
    const written =
      kind === "item" ? `- ${text.replaceAll("\n", "\n  ")}` : text;
    const gap =
      kind === "item" && blocks[n - 1]?.kind === "item" && !isNewSection
        ? "\n"
        : "\n\n";
    return `${isNewSection ? `\n\n## ${heading}` : ""}${gap}${written}`;
  });
  return `# ${title}${parts.join("")}`;
}
