import { connect, createServer } from "node:net";

/** A TCP relay to a database of the tests, which can cut or silence its connections. */
export async function relayTo(database) {
  const sockets = new Set();
  let isSilent = false;

  const server = createServer((client) => {
    const upstream = connect(database.address);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.isSilent = isSilent;
      from.on("data", (bytes) => from.isSilent || to.write(bytes));
      from.on("error", () => {});
      from.on("close", () => {
        sockets.delete(from);
        to.destroy();
      });
    }
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

  function cut() {
    for (const socket of sockets) socket.destroy();
  }

  return {
    url: `postgres://plain@127.0.0.1:${server.address().port}/${database.name}?sslmode=disable`,
    cut,
    /** As when a cable is pulled: connections stay open, and never carry anything again. */
    silence() {
      isSilent = true;
      for (const socket of sockets) socket.isSilent = true;
    },
    /** New connections work again. */
    mend() {
      isSilent = false;
    },
    [Symbol.dispose]() {
      server.close();
      cut();
    },
  };
}
