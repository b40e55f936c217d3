/** Replaces what PostgreSQL cannot store (NUL, half a surrogate pair) with U+FFFD. */
export function storable(text: string): string {
  return text.toWellFormed().replaceAll("\0", "\uFFFD");
}

/** A slice that never splits a surrogate pair. */
export function sliceWhole(text: string, start: number, end: number): string {
  const splitsPair = (index: number): boolean =>
    (text.charCodeAt(index) & 0xfc00) === 0xdc00;
  return text.slice(
    splitsPair(start) ? start + 1 : start,
    splitsPair(end) ? end - 1 : end,
  );
}

/** Someone's text for an error message: quoted, on one line and short. */
export function quote(text: string): string {
  return JSON.stringify(
    text.length > 120 ? `${sliceWhole(text, 0, 120)}…` : text,
  );
}

/** Decodes a file as editors save it: UTF-8, UTF-16 or Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) {
    return new TextDecoder("utf-16le").decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) {
    return new TextDecoder("utf-16be").decode(bytes);
  }

  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
