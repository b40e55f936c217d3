import { once } from "node:events";
import { connect } from "node:net";
import { connectBackend } from "../../src/databases/postgres/wire/connect.ts";
import { readError } from "../../src/databases/postgres/wire/errors.ts";
import {
  CLIENT,
  int16,
  message,
  SERVER,
} from "../../src/databases/postgres/wire/messages.ts";
import { readMessage } from "../../src/databases/postgres/wire/reading.ts";
import { SocketReader } from "../../src/databases/proxy/socket-reader.ts";

const none = int16(0);

/** Messages that drivers give no way to send one by one. */
export const say = {
  query: (text) => message(CLIENT.query, text),
  parse: (text, name = "") => message(CLIENT.parse, name, text, none),
  bind: (statement = "", portal = "") =>
    message(CLIENT.bind, portal, statement, none, none, none),
  describe: (portal = "") => message(CLIENT.describe, `P${portal}`),
  execute: (portal = "", rows = 0) => message(CLIENT.execute, portal, rows),
  run: (text) => Buffer.concat([say.parse(text), say.bind(), say.execute()]),
  copyData: (text) => message(CLIENT.copyData, Buffer.from(text)),
  copyDone: message(CLIENT.copyDone),
  flush: message(CLIENT.flush),
  sync: message(CLIENT.sync),
};

/** A message as a short text: its letter, with an error's code or a ready message's status. */
function summarise({ type, body }) {
  const letter = String.fromCharCode(type);
  if (type === SERVER.error) return `E ${readError(body).code}`;
  return type === SERVER.ready ? `Z ${body}` : letter;
}

function talking({ socket, reader }) {
  const next = () => readMessage(reader, 1 << 24);
  return {
    socket,
    reader,
    next,
    send: (...messages) => socket.write(Buffer.concat(messages)),
    /** The summaries of what arrives, up to and with the first that starts with `last`. */
    async until(last = "Z") {
      const heard = [];
      while (!heard.at(-1)?.startsWith(last))
        heard.push(summarise(await next()));
      return heard;
    },
    /** The error that comes next, after which the connection must close. */
    async lastWords() {
      const { body } = await next();
      await reader.read(1).then(
        () => Promise.reject(new Error("It stayed open.")),
        () => {},
      );
      return readError(body);
    },
    [Symbol.dispose]: () => socket.destroy(),
  };
}

/** A connection on which nothing has been said. */
export async function dial(port, options = {}) {
  const socket = connect({
    host: "127.0.0.1",
    port,
    noDelay: true,
    ...options,
  });
  const reader = new SocketReader(socket);
  await once(socket, "connect");
  return talking({ socket, reader });
}

export function over(socket) {
  return talking({ socket, reader: new SocketReader(socket) });
}

/** A connection that is signed in. */
export async function wireClient(login, database) {
  const backend = await connectBackend(
    { ...login, database, options: { sslmode: "disable" } },
    [],
  );
  return { ...talking(backend), key: backend.key };
}
