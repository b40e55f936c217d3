import { foldAccents, isAscii, lowerCase } from "./folding.ts";
import { IRREGULAR_FORMS } from "./languages.ts";

const WINDOW = 200;
const LONGEST_ENDING = 7;
const MAX_OCCURRENCES = 500;

const FORMS_OF = Map.groupBy(IRREGULAR_FORMS, ([, base]) => base);

/** A stem's last letter may not be the word's: `retri` stands for "retry" too. */
function writtenStart(term: string): string {
  return /^[a-z]{4,}$/.test(term) ? term.replace(/[ie]$/, "") : term;
}

interface Occurrence {
  at: number;
  end: number;
  start: string;
}

/** Matches the starts of words, which is far cheaper than analysing the text. */
function finder(terms: string[]): (text: string) => Occurrence[] {
  const starts = terms
    .filter((term) => !term.startsWith("="))
    .flatMap((term) => [
      term,
      ...(FORMS_OF.get(term) ?? []).map(([form]) => form),
    ])
    .map(writtenStart)
    .sort((a, b) => b.length - a.length);
  if (starts.length === 0) return () => [];

  const pattern = new RegExp(
    starts
      .map((start) => start.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"))
      .join("|"),
    "g",
  );

  return (text) => {
    const { folded, offsets } = fold(text);
    const inText = (index: number): number =>
      offsets ? (offsets[index] ?? text.length) : index;

    const found: Occurrence[] = [];
    for (const { index, 0: start } of folded.matchAll(pattern)) {
      const at = inText(index);
      // Inside a word only a capital starts a new one, as in camelCase.
      if (at > 0 && /^[a-zA-Z][a-z]$/.test(text.slice(at - 1, at + 1)))
        continue;
      if (
        found.push({ at, end: inText(index + start.length), start }) ===
        MAX_OCCURRENCES
      )
        break;
    }
    return found;
  };
}

/** Returns a function that finds where a text has the most of these terms close together. */
export function locator(terms: string[]): (text: string) => number {
  const find = finder(terms);
  return (text) => densest(find(text));
}

/** Returns a function that gives the start and end of each word that one of these terms stands for. */
export function highlighter(
  terms: string[],
): (text: string) => [number, number][] {
  const find = finder(terms);
  return (text) =>
    find(text).flatMap(({ at, end, start }) => {
      const ending =
        /^(?:(?=\p{sc=Latin}|\p{sc=Cyrillic})\p{Ll}|\p{M})*/u.exec(
          text.slice(end),
        )?.[0] ?? "";
      // A short term is the start of many words that have nothing to do with it.
      return ending.length > Math.min(start.length - 1, LONGEST_ENDING)
        ? []
        : [[at, end + ending.length]];
    });
}

function densest(found: Occurrence[]): number {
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
