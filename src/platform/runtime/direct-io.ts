import type { Socket } from "node:net";

/*
 * For a relay of small messages, a stream's bookkeeping costs nearly as much as
 * the system calls. These two skip it while nothing is queued, and leave
 * everything else, back-pressure included, to the stream.
 */

/** Like `socket.on("data", listener)`. */
export function readDirectly(
  socket: Socket,
  listener: (chunk: Buffer) => void,
): void {
  const { push } = socket;
  socket.on("data", listener);
  socket.push = (chunk, encoding) => {
    if (
      chunk === null ||
      !socket.readableFlowing ||
      socket.readableLength > 0
    ) {
      return push.call(socket, chunk, encoding);
    }
    listener(chunk);
    return true;
  };
}

/** Like `socket.write(bytes)`. */
export function writeDirectly(socket: Socket, bytes: Buffer): boolean {
  // Under Bun, a stream's handle is one of its own sockets.
  const handle =
    process.versions.bun && (socket as { _handle?: Bun.Socket })._handle;
  const written =
    handle && socket.writable && socket.writableLength === 0
      ? handle.write(bytes)
      : 0;
  return (
    written === bytes.length ||
    socket.write(written > 0 ? bytes.subarray(written) : bytes)
  );
}
