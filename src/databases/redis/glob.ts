export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\]/g, "\\$&");
}

/** `*`, or a test of one byte. */
type Part = "*" | ((byte: string) => boolean);

const PARTS = /\[(\^?)((?:\\.|[^\]])*)\]?|\\?./gs;
const MEMBERS = /\\(.)|(.)-(.)|(.)/gs;

/** A test for Redis's glob over binary strings. No pattern makes it take exponential time. */
export function globMatcher(glob: string): (key: string) => boolean {
  const parts = [...glob.matchAll(PARTS)].map(toPart);

  return (key) => {
    let next = 0;
    let star = -1;
    let starEnd = 0;
    for (let at = 0; at < key.length; ) {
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
  return (byte) =>
    ranges.some(([low = "", high = ""]) => low <= byte && byte <= high) !==
    Boolean(negation);
}
