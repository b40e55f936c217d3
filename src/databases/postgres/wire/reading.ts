import type { SocketReader } from "../../proxy/socket-reader.ts";
import { HEADER_BYTES, ProtocolViolation } from "./messages.ts";

export interface Message {
  type: number;
  body: Buffer;
}

export async function readHeader(
  reader: SocketReader,
): Promise<{ type: number; length: number }> {
  const header = await reader.read(HEADER_BYTES);
  const length = header.readInt32BE(1) - 4;
  if (length < 0) throw new ProtocolViolation("invalid message length");
  return { type: header[0] as number, length };
}

/** One whole message, which is refused before it is read if it is over `most` bytes. */
export async function readMessage(
  reader: SocketReader,
  most: number,
): Promise<Message> {
  const { type, length } = await readHeader(reader);
  if (length > most) throw new ProtocolViolation("invalid message length");
  return { type, body: await reader.read(length) };
}
