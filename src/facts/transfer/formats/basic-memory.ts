import { basename } from "node:path";
import { derivedTags, listOf, type Row } from "../source.ts";
import { type Block, type Note, where } from "./markdown.ts";

/** `[category] text`, but neither a checkbox nor a link. */
const OBSERVATION =
  /^\[(?![ xX-]\])([^[\]()\n]{1,64})\](?![(:[])\s+(\S[\s\S]*)$/;
const HASHTAG = /(?<=^|\s)#([\p{L}_][\p{L}\p{N}_/-]*)/gu;

export const isObservation = ({ kind, text }: Block): boolean =>
  kind === "item" && OBSERVATION.test(text);

const withoutEnding = (path: string): string => path.replace(/\.\w+$/, "");

/** A note becomes a fact keyed by its title, and each observation a fact that links to it. */
export function basicMemoryRows(notes: Note[]): Row[] {
  const keys = keysOf(notes);
  const relink = relinker(keys);

  return [...keys].flatMap(([note, key]) => {
    const tags = derivedTags(listOf(note.frontMatter.tags)).map((tag) =>
      tag.trim().replace(/^#/, ""),
    );
    const prose = note.blocks.filter((block) => !isObservation(block));
    const content = relink(noteText(key, prose));

    const observations = note.blocks
      .filter(isObservation)
      .map(({ text, line }) => {
        const [, category, said = ""] = OBSERVATION.exec(text) ?? [];
        const hashtags = [...said.matchAll(HASHTAG)].map(([, tag]) => tag);
        const record = {
          content: `[[${key}]]: ${relink(said)}`,
          tags: derivedTags(category, hashtags, tags),
        };
        return { at: where(note, line), record };
      });
    return [
      { at: where(note, 1), record: { key, content, tags } },
      ...observations,
    ];
  });
}

/** The title or else the file's name. A later note of that title gets its path. */
function keysOf(notes: Note[]): Map<Note, string> {
  const taken = new Set<string>();
  return new Map(
    notes.map((note) => {
      const { title } = note.frontMatter;
      const name =
        (typeof title === "string" && title.trim()) ||
        basename(withoutEnding(note.path));
      const key = taken.has(name.toLowerCase()) ? note.path : name;
      taken.add(key.toLowerCase());
      return [note, key];
    }),
  );
}

/** A link may use a permalink, a path or another letter case. Here it has to be the key. */
function relinker(keys: Map<Note, string>): (text: string) => string {
  const keyOf = new Map(
    [...keys.values()].map((key) => [key.toLowerCase(), key]),
  );
  for (const [{ frontMatter, path }, key] of keys) {
    const stem = withoutEnding(path);
    for (const alias of [frontMatter.permalink, stem, basename(stem)]) {
      if (typeof alias === "string" && !keyOf.has(alias.toLowerCase()))
        keyOf.set(alias.toLowerCase(), key);
    }
  }

  return (text) =>
    text.replace(
      /(?<=\[\[)[^[\]|#\n]+/g,
      (name) => keyOf.get(name.trim().toLowerCase()) ?? name,
    );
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
