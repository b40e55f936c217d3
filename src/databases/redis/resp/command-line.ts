import { isUtf8 } from "node:buffer";
import { BINARY, fromBinary } from "./encode.ts";

const ESCAPES: Record<string, string> = {
  n: "\n",
  r: "\r",
  t: "\t",
  b: "\b",
  a: "\x07",
};
const PLAIN_WORD = /^[!#-&(-~]+$/;

/** Splits a line into arguments as redis-cli does. Nothing if its quotes do not pair up. */
export function splitLine(line: string): string[] | undefined {
  const args: string[] = [];
  // Not \s, which would take the byte 0xA0 for a space.
  const start = /[ \t\r\n]*([^ \t\r\n"']*)(["']?)/y;

  for (;;) {
    const [, bare = "", quote] = start.exec(line) ?? [];
    if (!quote) {
      if (!bare) return args;
      args.push(bare);
      continue;
    }

    const end = closingQuote(line, start.lastIndex, quote);
    if (end < 0 || /[^ \t\r\n]/.test(line.charAt(end + 1))) return undefined;
    args.push(bare + withoutEscapes(line.slice(start.lastIndex, end), quote));
    start.lastIndex = end + 1;
  }
}

function closingQuote(line: string, from: number, quote: string): number {
  for (let at = from; at < line.length; at++) {
    if (line[at] === quote) return at;
    if (line[at] === "\\" && (quote === '"' || line[at + 1] === "'")) at++;
  }
  return -1;
}

function withoutEscapes(quoted: string, quote: string): string {
  if (quote === "'") return quoted.replaceAll("\\'", "'");
  return quoted.replace(/\\(?:x([\da-fA-F]{2})|(.))/gs, (_, hex, other) =>
    hex
      ? String.fromCharCode(Number.parseInt(hex, 16))
      : (ESCAPES[other] ?? other),
  );
}

/** Bytes as text: themselves if they are UTF-8, else with the `\xff` escapes of redis-cli. */
export function readable(bytes: string): string {
  return isUtf8(Buffer.from(bytes, BINARY))
    ? fromBinary(bytes)
    : bytes.replace(/[^ -[\]-~]/g, escapeByte);
}

function escapeByte(byte: string): string {
  if (byte === "\\" || byte === '"') return `\\${byte}`;
  return `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

function quoted(bytes: string): string {
  return isUtf8(Buffer.from(bytes, BINARY))
    ? `"${fromBinary(bytes.replace(/[^ !#-[\]-~\x80-\xff]/g, escapeByte))}"`
    : `"${bytes.replace(/[^ !#-[\]-~]/g, escapeByte)}"`;
}

/** The reverse of `splitLine`, as text. It stops soon after `longest` bytes. */
export function joinLine(args: readonly string[], longest: number): string {
  const words: string[] = [];
  let room = longest;
  for (const whole of args) {
    const arg = whole.length > room ? whole.slice(0, room + 1) : whole;
    words.push(PLAIN_WORD.test(arg) ? arg : quoted(arg));
    room -= arg.length + 1;
    if (room < 0) break;
  }
  return words.join(" ");
}
