export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\]/g, "\\$&");
}

/** `*`, or a test of one byte. */
type Part = "*" | ((byte: string) => boolean);

const PARTS = /\[(\^?)((?:\\.|[^\]])*)\]?|\\?./gs;
const MEMBERS = /\\(.)|(.)-(.)|(.)/gs;

/** Matching takes up to the pattern's length times the key's. It stops once this is below 0. */
export interface Budget {
  steps: number;
}

/** A test for Redis's glob over binary strings. */
export function globMatcher(
  glob: string,
): (key: string, budget?: Budget) => boolean {
  const parts = [...glob.matchAll(PARTS)].map(toPart);

  return (key, budget = { steps: Number.POSITIVE_INFINITY }) => {
    let next = 0;
    let star = -1;
    let starEnd = 0;
    for (let at = 0; at < key.length; ) {
      if (--budget.steps < 0) return false;
      const part = parts[next];
      if (part === "*") {
        if (next === parts.length - 1) return true;
        star = next++;
        starEnd = at;
      } else if (part?.(key[at] as string)) {
        next++;
        at++;
      } else if (star < 0) return false;
      else {
        next = star + 1;
        at = ++starEnd;
      }
    }
    return parts.slice(next).every((part) => part === "*");
  };
}

function toPart([text, negation, members]: RegExpExecArray): Part {
  if (text === "*") return "*";
  if (text === "?") return () => true;
  if (members === undefined) return (byte) => byte === text.at(-1);

  const ranges = [...members.matchAll(MEMBERS)].map(
    ([, escaped, from, to, single]) =>
      [escaped ?? from ?? single, escaped ?? to ?? single].sort(),
  );
  const accepts = Array.from({ length: 256 }, (_, code) => {
    const byte = String.fromCharCode(code);
    return (
      ranges.some(([low = "", high = ""]) => low <= byte && byte <= high) !==
      Boolean(negation)
    );
  });
  return (byte) => accepts[byte.charCodeAt(0)] === true;
}
