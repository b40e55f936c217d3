import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";

/** Arguments are strings of bytes. A single string is split at its spaces. */
export function encode(command) {
  const args = Array.isArray(command)
    ? command.map(String)
    : command.split(" ");
  const bulks = args.map((arg) => `$${arg.length}\r\n${arg}\r\n`);
  return `*${args.length}\r\n${bulks.join("")}`;
}

/** The value at `at` and where it ends, if it is whole. Written apart from the product's reader, to check it. */
function parse(text, at) {
  const eol = text.indexOf("\r\n", at);
  if (eol < 0) return undefined;
  const [type, line] = [text[at], text.slice(at + 1, eol)];
  let end = eol + 2;

  if (type === "_" || (line === "-1" && "$*".includes(type)))
    return { value: null, end };
  if ("$=".includes(type)) {
    const stop = end + Number(line);
    if (text.length < stop + 2) return undefined;
    return { value: text.slice(end, stop), end: stop + 2 };
  }
  if (!"*%~>".includes(type)) {
    const value =
      type === ":" ? Number(line) : type === "-" ? `-${line}` : line;
    return { value, end };
  }

  const value = [];
  while (value.length < Number(line) * (type === "%" ? 2 : 1)) {
    const element = parse(text, end);
    if (!element) return undefined;
    value.push(element.value);
    end = element.end;
  }
  return { value, end };
}

/** A bare connection. An error reply is a string that starts with "-". */
export async function wire(place) {
  const socket = place.ca ? connectTls(place) : connect(place);
  await once(socket, place.ca ? "secureConnect" : "connect");
  let text = "";
  let isClosed = false;
  let wake = () => {};
  socket.on("error", () => {});
  socket.on("data", (chunk) => {
    text += chunk.toString("latin1");
    wake();
  });
  const closed = new Promise((resolve) =>
    socket.once("close", () => {
      isClosed = true;
      wake();
      resolve(undefined);
    }),
  );

  async function next() {
    for (;;) {
      const found = parse(text, 0);
      if (found) {
        const raw = text.slice(0, found.end);
        text = text.slice(found.end);
        return { raw, value: found.value };
      }
      if (isClosed) throw new Error("The connection closed.");
      await new Promise((resolve) => {
        wake = resolve;
      });
    }
  }

  const write = (bytes) => socket.write(bytes, "latin1");
  const read = async () => (await next()).value;
  async function exchange(commands) {
    write(commands.map(encode).join(""));
    const replies = [];
    for (const _ of commands) replies.push(await next());
    return replies;
  }
  const pipeline = async (...commands) =>
    (await exchange(commands)).map(({ value }) => value);

  return {
    socket,
    closed,
    write,
    read,
    next,
    exchange,
    pipeline,
    send: (command) => write(encode(command)),
    call: async (command) => (await pipeline(command))[0],
    [Symbol.dispose]: () => socket.destroy(),
  };
}
