import type { Source } from "../source.ts";
import { agentRows } from "./agent-notes.ts";
import { basicMemoryRows, isObservation } from "./basic-memory.ts";
import type { Note } from "./markdown.ts";

const AGENT_FILE =
  /(?:^|\/)(?:(?:claude|agents|gemini)(?:\.local)?\.md|\.cursorrules)$|\.mdc$/i;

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
