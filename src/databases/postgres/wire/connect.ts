import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { Connection } from "../../../platform/connection-string.ts";
import { SocketReader } from "../../proxy/socket-reader.ts";
import { PostgresError, readError } from "./errors.ts";
import {
  AUTHENTICATION,
  CLIENT,
  message,
  OPENING,
  ProtocolViolation,
  packet,
  SERVER,
} from "./messages.ts";
import { type Message, readMessage } from "./reading.ts";
import { attempt, MECHANISM } from "./scram.ts";

const CONNECT_MS = 10_000;
const LONGEST_GREETING = 64 * 1024;

export interface Login
  extends Pick<
    Connection,
    "host" | "port" | "user" | "password" | "database" | "options"
  > {
  /** Where to connect, if `host` has been looked up already. */
  address?: string;
}

interface Line {
  socket: Socket;
  reader: SocketReader;
}

/** A connection that is signed in and ready for a query. */
export interface Backend extends Line {
  pid: number;
  /** The process id and secret that cancel its query. */
  key: Buffer;
  /** What the server said after the sign-in, up to and with its first ready message. */
  greeting: Buffer;
}

export function connectBackend(
  login: Login,
  parameters: Iterable<[string, string]>,
): Promise<Backend> {
  return onNewLine(login, async (line) => {
    const pairs = new Map([
      ...parameters,
      ["user", login.user],
      ["database", login.database],
    ]);
    line.socket.write(packet(OPENING.version3, ...[...pairs].flat(), ""));
    await signIn(line, login);

    const said: Buffer[] = [];
    let key: Buffer = Buffer.alloc(8);
    for (let type = 0; type !== SERVER.ready; ) {
      const next = await hear(line);
      type = next.type;
      if (type === SERVER.backendKey) key = next.body;
      if (said.push(message(type, next.body)) > 200)
        throw new ProtocolViolation("endless greeting");
    }
    return {
      ...line,
      key,
      pid: key.readInt32BE(),
      greeting: Buffer.concat(said),
    };
  });
}

/** Resolves once the server has passed the request on, which it shows by closing. */
export function sendCancel(login: Login, key: Buffer): Promise<void> {
  return onNewLine(login, async ({ socket, reader }) => {
    socket.write(packet(OPENING.cancel, key));
    await reader.read(1).catch(() => {});
    socket.destroy();
  });
}

/** `work` has until the deadline too. The socket is closed if it fails. */
async function onNewLine<Result>(
  login: Login,
  work: (line: Line) => Promise<Result>,
): Promise<Result> {
  const { host, port, address = host } = login;
  const isLocal = host.startsWith("/");
  const socket = isLocal
    ? connect(`${host}/.s.PGSQL.${port}`)
    : connect({ host: address, port, noDelay: true, keepAlive: true });
  const line = { socket, reader: new SocketReader(socket) };

  const timer = setTimeout(
    () =>
      line.socket.destroy(
        Object.assign(new Error("it does not answer"), { code: "ETIMEDOUT" }),
      ),
    CONNECT_MS,
  );
  try {
    await once(socket, "connect");
    if (!isLocal) await negotiateTls(line, login);
    return await work(line);
  } catch (error) {
    line.socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** `sslmode` means what it does to libpq. */
async function negotiateTls(
  line: Line,
  { host, options }: Login,
): Promise<void> {
  const { sslmode = "prefer", sslrootcert } = options;
  if (sslmode === "disable" || sslmode === "allow") return;

  line.socket.write(packet(OPENING.tls));
  const answer = (await line.reader.read(1)).toString();
  if (answer === "N" && sslmode === "prefer") return;
  if (answer !== "S" || line.reader.buffered > 0)
    throw new ProtocolViolation("it does not offer TLS");

  const ca =
    sslrootcert && sslrootcert !== "system"
      ? await readFile(sslrootcert)
      : undefined;
  line.reader.detach();
  line.socket = connectTls({
    socket: line.socket,
    host,
    servername: isIP(host) ? undefined : host,
    ca,
    rejectUnauthorized: sslmode.startsWith("verify"),
    ...(sslmode === "verify-ca" && { checkServerIdentity: () => undefined }),
  });
  line.reader = new SocketReader(line.socket);
  await once(line.socket, "secureConnect");
}

async function hear({ reader }: Line): Promise<Message> {
  const heard = await readMessage(reader, LONGEST_GREETING);
  if (heard.type === SERVER.error)
    throw new PostgresError(readError(heard.body));
  return heard;
}

async function signIn(line: Line, { user, password }: Login): Promise<void> {
  const answer = (...parts: (Buffer | string | number)[]): void => {
    line.socket.write(message(CLIENT.password, ...parts));
  };
  async function asked(
    expected?: number,
  ): Promise<{ method: number; data: Buffer }> {
    const { type, body } = await hear(line);
    const method =
      type === SERVER.authentication && body.length >= 4
        ? body.readInt32BE()
        : -1;
    if (method < 0 || (expected ?? method) !== method)
      throw new ProtocolViolation("unexpected message during sign-in");
    return { method, data: body.subarray(4) };
  }

  const { method, data } = await asked();
  switch (method) {
    case AUTHENTICATION.ok:
      return;
    case AUTHENTICATION.cleartext:
      answer(password);
      break;
    case AUTHENTICATION.md5:
      answer(`md5${md5(md5(password, user), data)}`);
      break;
    case AUTHENTICATION.sasl: {
      const first = attempt(password);
      answer(MECHANISM, first.text.length, Buffer.from(first.text));
      const final = await first.prove(
        String((await asked(AUTHENTICATION.saslContinue)).data),
      );
      answer(Buffer.from(final.text));
      if (
        String((await asked(AUTHENTICATION.saslFinal)).data) !== final.expected
      ) {
        throw new ProtocolViolation("the server does not know the password");
      }
      break;
    }
    default:
      throw new ProtocolViolation(
        "it asks for a kind of sign-in other than a password",
      );
  }
  await asked(AUTHENTICATION.ok);
}

function md5(first: string, second: Buffer | string): string {
  return createHash("md5").update(first).update(second).digest("hex");
}
