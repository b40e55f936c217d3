import { foldAccents, isAscii, lowerCase } from "./folding.ts";
import { IRREGULAR_FORMS } from "./languages.ts";

const WINDOW = 200;
const MAX_OCCURRENCES = 500;

const FORMS_OF = Map.groupBy(IRREGULAR_FORMS, ([, base]) => base);

/** A stem's last letter may not be the word's: `retri` stands for "retry" too. */
function writtenStart(term: string): string {
  return /^[a-z]{4,}$/.test(term) ? term.replace(/[ie]$/, "") : term;
}

/**
 * Returns a function that finds where a text has the most of these terms close
 * together. It matches the starts of words, which is far cheaper than analysing.
 */
export function locator(terms: string[]): (text: string) => number {
  const starts = terms
    .filter((term) => !term.startsWith("="))
    .flatMap((term) => [
      term,
      ...(FORMS_OF.get(term) ?? []).map(([form]) => form),
    ])
    .map(writtenStart)
    .sort((a, b) => b.length - a.length);
  if (starts.length === 0) return () => 0;

  const pattern = new RegExp(
    starts
      .map((start) => start.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"))
      .join("|"),
    "g",
  );

  return (text) => {
    const { folded, offsets } = fold(text);
    const inText = (index: number): number => offsets?.[index] ?? index;

    const found: { at: number; start: string }[] = [];
    for (const match of folded.matchAll(pattern)) {
      const at = inText(match.index);
      // Inside a word only a capital starts a new one, as in camelCase.
      const isInsideWord = /^[a-zA-Z][a-z]$/.test(
        text.slice(Math.max(0, at - 1), at + 1),
      );
      if (at > 0 && isInsideWord) continue;
      if (found.push({ at, start: match[0] }) === MAX_OCCURRENCES) break;
    }
    return densest(found);
  };
}

function densest(found: { at: number; start: string }[]): number {
  let best = { at: 0, letters: 0 };
  for (const [n, { at }] of found.entries()) {
    const near = new Set<string>();
    for (
      let next = n;
      (found[next]?.at ?? Number.POSITIVE_INFINITY) < at + WINDOW;
      next++
    ) {
      near.add(found[next]?.start ?? "");
    }
    const letters = [...near].join("").length;
    if (letters > best.letters) best = { at, letters };
  }
  return best.at;
}

/** `offsets` leads from a place in the folded text back to the original. */
function fold(text: string): { folded: string; offsets?: number[] } {
  if (isAscii(text)) return { folded: text.toLowerCase() };

  const offsets: number[] = [];
  const folded = text.replace(
    /\p{ASCII}+(?!\p{M})|.\p{M}*/gsu,
    (piece, at: number) => {
      const plain = lowerCase(foldAccents(piece));
      for (let n = 0; n < plain.length; n++)
        offsets.push(at + Math.min(n, piece.length - 1));
      return plain;
    },
  );
  return { folded, offsets };
}
