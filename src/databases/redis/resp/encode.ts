/*
 * Everything on the wire is held in "binary" strings, with one character for
 * each byte. They keep any bytes unchanged, and are far cheaper to cut and to
 * join than buffers.
 */
export const BINARY = "latin1";

export const OK = "+OK\r\n";

export function toBinary(text: string): string {
  return Buffer.from(text).toString(BINARY);
}

export function fromBinary(bytes: string): string {
  return Buffer.from(bytes, BINARY).toString();
}

export function encodeBulk(bytes: string): string {
  return `$${bytes.length}\r\n${bytes}\r\n`;
}

export function encodeCommand(args: readonly string[]): string {
  let encoded = `*${args.length}\r\n`;
  for (const arg of args) encoded += `$${arg.length}\r\n${arg}\r\n`;
  return encoded;
}

/** `message` starts with a code such as `ERR`. A line break in it would forge a reply. */
export function encodeError(message: string): string {
  return `-${message.replace(/[\r\n]/g, " ")}\r\n`;
}
