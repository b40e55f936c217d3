export class ProtocolError extends Error {
  override readonly name = "ProtocolError";
}

/** What is left of `text` from `at` on, then `chunk`. A long value grows without being copied. */
export function unreadWith(text: string, at: number, chunk: string): string {
  if (at === text.length) return chunk;
  return (at === 0 ? text : text.slice(at)) + chunk;
}

/** The whole number between two positions, or NaN. */
export function integerAt(text: string, from: number, to: number): number {
  const isNegative = text.charCodeAt(from) === 0x2d;
  const first = isNegative ? from + 1 : from;
  let value = first < to ? 0 : Number.NaN;
  for (let at = first; at < to; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return isNegative ? -value : value;
}
