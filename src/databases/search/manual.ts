import { sliceWhole } from "../../platform/text.ts";
import { analyse } from "../../search/analyser.ts";
import { LANGUAGES } from "../../search/languages.ts";
import { best } from "./hits.ts";
import { PAGES } from "./pages.ts";

const LONGEST_SECTION = 4_000;
const HEADING_WEIGHT = 3;
/** BM25's usual constants. */
const K1 = 1.2;
const B = 0.75;

export interface Section {
  page: string;
  title: string;
  content: string;
}

function termsIn(text: string): string[] {
  return analyse(text, LANGUAGES.english).flatMap(({ term, kind }) =>
    kind === "stop" ? [] : [term],
  );
}

/** A page's parts between its headings. A `#` in a code block starts none. */
function sectionsOf(page: string, markdown: string): Section[] {
  const sections: Section[] = [];
  let isInCode = false;

  for (const line of markdown.split("\n")) {
    if (line.startsWith("```")) isInCode = !isInCode;
    const heading = isInCode ? undefined : /^#+ (.*)/.exec(line)?.[1];
    const [first] = sections;
    const current = sections.at(-1);

    if (heading)
      sections.push({
        page,
        title: first ? `${first.title}: ${heading}` : heading,
        content: "",
      });
    else if (current) current.content += `${line}\n`;
  }
  return sections
    .map((section) => ({ ...section, content: section.content.trim() }))
    .filter(({ content }) => content);
}

/** Ranks the sections of the docs that the binary carries. They are few, so no index is kept. */
export function searchManual(
  query: string,
  limit: number,
): (Section & { score: number })[] {
  const documents = Object.entries(PAGES)
    .flatMap(([page, markdown]) => sectionsOf(page, markdown))
    .map((section) => ({
      section,
      terms: termsIn(
        `${`${section.title}\n`.repeat(HEADING_WEIGHT)}${section.content}`,
      ),
      score: 0,
    }));
  const usualLength =
    documents.reduce((sum, { terms }) => sum + terms.length, 0) /
    documents.length;

  for (const term of new Set(termsIn(query))) {
    const having = documents.filter(({ terms }) => terms.includes(term));
    const rarity = Math.log(
      1 + (documents.length - having.length + 0.5) / (having.length + 0.5),
    );
    for (const document of having) {
      const count = document.terms.filter((other) => other === term).length;
      document.score +=
        (rarity * count * (K1 + 1)) /
        (count + K1 * (1 - B + (B * document.terms.length) / usualLength));
    }
  }

  return best(
    documents.filter(({ score }) => score > 0),
    limit,
  ).map(({ section, score }) => ({
    ...section,
    content:
      section.content.length > LONGEST_SECTION
        ? `${sliceWhole(section.content, 0, LONGEST_SECTION)}…`
        : section.content,
    score,
  }));
}
