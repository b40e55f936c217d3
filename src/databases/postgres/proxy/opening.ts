import { isUtf8 } from "node:buffer";
import { type Peer, TLS_HANDSHAKE } from "../../proxy/listener.ts";
import { ConnectionClosed } from "../../proxy/socket-reader.ts";
import { fatal, STATE } from "../wire/errors.ts";
import {
  message,
  OPENING,
  ProtocolViolation,
  SERVER,
} from "../wire/messages.ts";

/** PostgreSQL's own limit. */
const LONGEST_PACKET = 10_000;
const ALPN = "postgresql";

export type Opening =
  { cancelKey: Buffer } | { parameters: Map<string, string> };

/** Takes a client through its requests for encryption, up to its start-up packet. */
export async function readOpening(peer: Peer): Promise<Opening> {
  const offered = new Set<number>([OPENING.tls, OPENING.gssEncryption]);
  if ((await peer.reader.firstByte()) === TLS_HANDSHAKE) {
    // Without the protocol's name, the client may have meant another service.
    const { alpnProtocol } = await peer.startTls(ALPN);
    if (alpnProtocol !== ALPN)
      throw new ConnectionClosed("Direct TLS needs ALPN.");
    offered.clear();
  }

  for (;;) {
    const length = (await peer.reader.read(4)).readInt32BE();
    if (length < 8 || length > LONGEST_PACKET)
      throw new ProtocolViolation("invalid length of startup packet");
    const body = await peer.reader.read(length - 4);
    const code = body.readUInt32BE();

    if (code === OPENING.cancel) return { cancelKey: body.subarray(4) };
    if (!offered.delete(code))
      return {
        parameters: agreeOnProtocol(peer, code, readParameters(code, body)),
      };

    // These bytes would count as encrypted, though anyone on the way could have added them.
    if (peer.reader.buffered > 0)
      throw new ProtocolViolation(
        "received unencrypted data after an encryption request",
      );
    peer.socket.write(code === OPENING.tls ? "S" : "N");
    if (code === OPENING.tls) {
      await peer.startTls(ALPN);
      offered.clear();
    }
  }
}

/** `body` is the packet after its length. */
export function readParameters(
  version: number,
  body: Buffer,
): Map<string, string> {
  if (version >>> 16 !== 3) {
    throw fatal(
      STATE.notSupported,
      `unsupported frontend protocol ${version >>> 16}.${version & 0xffff}: server supports 3.0 to 3.0`,
    );
  }

  const pairs = body.subarray(4);
  const words = pairs.toString().split("\0");
  const [terminator, after] = words.splice(-2);
  const isLaidOut =
    terminator === "" &&
    after === "" &&
    words.length % 2 === 0 &&
    words.every((word, n) => n % 2 || word);
  if (!isLaidOut || !isUtf8(pairs))
    throw new ProtocolViolation("invalid startup packet layout");

  return new Map(
    words.flatMap((name, n) => (n % 2 ? [] : [[name, words[n + 1] ?? ""]])),
  );
}

/** Answers a newer minor version, and protocol options, with what is spoken here. */
function agreeOnProtocol(
  peer: Peer,
  version: number,
  parameters: Map<string, string>,
): Map<string, string> {
  const unknown = [...parameters.keys()].filter((name) =>
    name.startsWith("_pq_."),
  );
  if (version !== OPENING.version3 || unknown.length > 0) {
    peer.socket.write(
      message(
        SERVER.negotiateVersion,
        OPENING.version3,
        unknown.length,
        ...unknown,
      ),
    );
  }
  for (const name of unknown) parameters.delete(name);
  return parameters;
}
