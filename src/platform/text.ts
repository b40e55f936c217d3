import { isUtf8 } from "node:buffer";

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

/** By its byte-order mark, or by the zero byte that ASCII has in it. */
export function utf16Of([first, second]: Uint8Array):
  | "utf-16le"
  | "utf-16be"
  | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0))
    return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second))
    return "utf-16be";
  return undefined;
}

const UTF_8 = new TextDecoder("utf-8");
const WINDOWS_1252 = new TextDecoder("windows-1252");

/** Bytes are matched as Latin-1 text. */
const UTF_8_SEQUENCE =
  /([\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})/;
/** Words with no ASCII letter in them, or bytes that Western text has no use for. */
const NOT_WESTERN = /[\xa1-\xff]{4}|[\x81\x83\x8d\x8f\x90\x9d]/;

const latin1 = (bytes: Uint8Array): string =>
  Buffer.from(bytes).toString("latin1");

/** UTF-8 into which another editor has put a few bytes of its own. */
function isMostlyUtf8(bytes: Uint8Array): boolean {
  const text = UTF_8.decode(bytes);
  const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  return count(/[^\p{ASCII}\uFFFD]/gu) >= count(/\uFFFD/g);
}

export function decodeUtf8Or1252(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return UTF_8.decode(bytes);
  if (!isMostlyUtf8(bytes)) return WINDOWS_1252.decode(bytes);

  return latin1(bytes)
    .split(UTF_8_SEQUENCE)
    .map((part, n) =>
      (n % 2 ? UTF_8 : WINDOWS_1252).decode(Buffer.from(part, "latin1")),
    )
    .join("");
}

/** Such as a Cyrillic or East Asian one, which the bytes alone cannot name. */
export function isOtherCodePage(bytes: Uint8Array): boolean {
  return (
    !isUtf8(bytes) && !isMostlyUtf8(bytes) && NOT_WESTERN.test(latin1(bytes))
  );
}

/** Decodes a file as editors save it: UTF-8, UTF-16 or Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  return utf16 ? new TextDecoder(utf16).decode(bytes) : decodeUtf8Or1252(bytes);
}
