import type { Row } from "../source.ts";
import { type Block, type Note, where } from "./markdown.ts";

/** A fact for each bullet or paragraph, led by its headings. */
export function agentRows(note: Note): Row[] {
  const { description } = note.frontMatter;
  const fallback = typeof description === "string" ? description : "";
  const sections = Map.groupBy(note.blocks, ({ headings }) =>
    headings.join(" > "),
  );

  return [...sections].flatMap(([headings, blocks]) =>
    withIntroductions(withCode(blocks)).map(({ text, line }) => ({
      at: where(note, line),
      record: { content: inContext(headings || fallback, text) },
    })),
  );
}

/** A code block belongs to the sentence before it. */
function withCode(blocks: Block[]): Block[] {
  return blocks.flatMap((block, n) => {
    const [before, after] = [blocks[n - 1], blocks[n + 1]];
    if (block.kind === "code")
      return before && before.kind !== "code" ? [] : block;
    return after?.kind === "code"
      ? { ...block, text: `${block.text}\n\n${after.text}` }
      : block;
  });
}

/** A paragraph that ends in a colon leads each item of its list, which may mean the opposite without it. */
function withIntroductions(blocks: Block[]): Block[] {
  let introduction = "";
  return blocks.flatMap((block, n) => {
    if (block.kind === "item")
      return { ...block, text: introduction + block.text };

    const introduces =
      /:\**$/.test(block.text) && blocks[n + 1]?.kind === "item";
    introduction = introduces ? `${block.text} ` : "";
    return introduces ? [] : block;
  });
}

function inContext(context: string, text: string): string {
  if (context === "") return text;
  const needsOwnLine = /^(?:[|>]|```|~~~| {4})/.test(text);
  return `${context}:${needsOwnLine ? "\n\n" : " "}${text}`;
}
