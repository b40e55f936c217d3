import { type Peer, TLS_HANDSHAKE } from "../../proxy/listener.ts";
import type { Login } from "../address.ts";
import { CommandReader } from "../resp/command-reader.ts";
import { BINARY, encodeError } from "../resp/encode.ts";
import { readAuth, readHello } from "../translate/hello.ts";
import { Refusal } from "../translate/step.ts";

const LARGEST_COMMAND = 4_096;
const MOST_COMMANDS = 32;

const HOW_TO_SIGN_IN =
  "NOAUTH Authentication required. The user is the tenant, and the password an API key.";

export interface Opening {
  login: Login;
  /** The AUTH or HELLO that gave it, which is not answered yet. */
  command: string[];
  /** Has what the client sent after it. */
  reader: CommandReader;
}

/** Reads up to the command that signs in. Nothing if the client quits. Throws a `Refusal` to hang up with. */
export async function readOpening(peer: Peer): Promise<Opening | undefined> {
  if ((await peer.reader.firstByte()) === TLS_HANDSHAKE) await peer.startTls();
  if (peer.ban) throw new Refusal(`ERR ${peer.ban}`);
  if (!peer.isPrivate)
    throw new Refusal(
      "ERR TLS is required from other computers. Use rediss://.",
    );

  const reader = new CommandReader(LARGEST_COMMAND);
  for (let count = 0; count < MOST_COMMANDS; count++) {
    const command = await nextCommand(peer, reader);
    if (/^quit$/i.test(command[0] ?? "")) return undefined;

    try {
      return { login: loginIn(command), command, reader };
    } catch (error) {
      // Some clients try HELLO or CLIENT SETINFO first, and then AUTH.
      if (!(error instanceof Refusal)) throw error;
      peer.socket.write(encodeError(error.message), BINARY);
    }
  }
  throw new Refusal(HOW_TO_SIGN_IN);
}

async function nextCommand(
  peer: Peer,
  reader: CommandReader,
): Promise<string[]> {
  for (;;) {
    const command = reader.next();
    if (command) return command;
    await peer.reader.firstByte();
    const chunk = await peer.reader.read(peer.reader.buffered);
    reader.push(chunk.toString(BINARY));
  }
}

function loginIn(command: string[]): Login {
  const name = command[0]?.toLowerCase();
  if (name === "auth") return readAuth(command);

  const login = name === "hello" && readHello(command).login;
  if (login) return login;
  throw new Refusal(HOW_TO_SIGN_IN);
}
