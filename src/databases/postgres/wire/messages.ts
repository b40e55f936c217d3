/** PostgreSQL's protocol 3.0: how its messages are written and read. */

const code = (letter: string): number => letter.charCodeAt(0);

/** The types of the messages that a client sends. */
export const CLIENT = {
  bind: code("B"),
  close: code("C"),
  copyData: code("d"),
  copyDone: code("c"),
  copyFail: code("f"),
  describe: code("D"),
  execute: code("E"),
  flush: code("H"),
  functionCall: code("F"),
  parse: code("P"),
  password: code("p"),
  query: code("Q"),
  sync: code("S"),
  terminate: code("X"),
} as const;

/** The types of the messages that a server sends. */
export const SERVER = {
  authentication: code("R"),
  backendKey: code("K"),
  bindComplete: code("2"),
  closeComplete: code("3"),
  commandComplete: code("C"),
  copyData: code("d"),
  copyIn: code("G"),
  copyOut: code("H"),
  dataRow: code("D"),
  emptyQuery: code("I"),
  error: code("E"),
  negotiateVersion: code("v"),
  noData: code("n"),
  notification: code("A"),
  parameterStatus: code("S"),
  parseComplete: code("1"),
  portalSuspended: code("s"),
  ready: code("Z"),
  rowDescription: code("T"),
} as const;

/** What an opening packet has in place of a type. */
export const OPENING = {
  version3: 3 << 16,
  cancel: 80_877_102,
  tls: 80_877_103,
  gssEncryption: 80_877_104,
} as const;

export const AUTHENTICATION = {
  ok: 0,
  cleartext: 3,
  md5: 5,
  sasl: 10,
  saslContinue: 11,
  saslFinal: 12,
} as const;

/** What a ready message says of the transaction. */
export const IDLE: number = code("I");
export const IN_TRANSACTION: number = code("T");

export const HEADER_BYTES = 5;

export class ProtocolViolation extends Error {
  override readonly name = "ProtocolViolation";
}

/** A number is written in 32 bits, and text with a NUL after it. */
type Part = Uint8Array | string | number;

export function int16(value: number): Buffer {
  return Buffer.of(value >> 8, value);
}

function bytesOf(part: Part): Uint8Array {
  if (typeof part === "string") return Buffer.from(`${part}\0`);
  return typeof part === "number"
    ? Buffer.of(part >> 24, part >> 16, part >> 8, part)
    : part;
}

/** A length and a body, which is how a connection opens. */
export function packet(...parts: Part[]): Buffer {
  const whole = Buffer.concat([0, ...parts].map(bytesOf));
  whole.writeInt32BE(whole.length);
  return whole;
}

export function message(type: number, ...parts: Part[]): Buffer {
  return Buffer.concat([Buffer.of(type), packet(...parts)]);
}

/** Up to this length, as most names are, a loop is faster than a call into the runtime. */
const SHORT_TEXT = 12;

/** Where the text that starts at `start` ends: at its NUL, or at `end` if it is cut off. */
export function endOfText(data: Buffer, start: number, end: number): number {
  for (let at = start; at < start + SHORT_TEXT; at++) {
    if (at >= end) return end;
    if (data[at] === 0) return at;
  }
  const nul = data.indexOf(0, start);
  return nul < 0 || nul > end ? end : nul;
}

export function textAt(
  data: Buffer,
  start: number,
  end: number = data.length,
): string {
  const stop = endOfText(data, start, end);
  let text = "";
  for (let at = start; at < stop; at++) {
    const byte = data[at] as number;
    if (byte > 127 || stop - start > SHORT_TEXT)
      return data.toString("utf8", start, stop);
    text += String.fromCharCode(byte);
  }
  return text;
}

/** The count at the end of a tag such as `UPDATE 3`. */
export function rowsInTag(tag: string): number {
  return Number(/ (\d+)$/.exec(tag)?.[1] ?? 0);
}
