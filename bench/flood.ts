import { connect } from "node:net";

export interface Target {
  url: string;
  headers: Record<string, string>;
  /** The bodies to send, in turn. */
  bodies: string[];
  /** Text that every good answer holds. */
  expected: string;
}

/**
 * Requests a second, with each connection asking again as soon as it is
 * answered. Plain sockets leave the most processor time to the server.
 */
export async function flood(
  { url, headers, bodies, expected }: Target,
  connections: number,
  ms: number,
): Promise<number> {
  const { hostname, port, host, pathname } = new URL(url);
  const head = Object.entries({ host, ...headers })
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join("");
  const requests = bodies.map((body) =>
    Buffer.from(
      `POST ${pathname} HTTP/1.1\r\n${head}content-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    ),
  );
  const started = performance.now();
  let sent = 0;

  const run = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const socket = connect({
        host: hostname,
        port: Number(port),
        noDelay: true,
      });
      const ask = (): boolean =>
        socket.write(requests[sent++ % requests.length] as Buffer);
      let answer = "";

      socket
        .on("connect", ask)
        .on("error", reject)
        .on("close", () => resolve());
      socket.on("data", (bytes) => {
        answer += bytes.toString("latin1");
        const length = Number(/content-length: (\d+)/i.exec(answer)?.[1]);
        if (answer.length < answer.indexOf("\r\n\r\n") + 4 + length) return;

        if (!answer.includes(expected))
          socket.destroy(new Error(`${url} answered ${answer}`));
        else if (performance.now() - started < ms) ask();
        else socket.destroy();
        answer = "";
      });
    });

  await Promise.all(Array.from({ length: connections }, run));
  return sent / ((performance.now() - started) / 1000);
}
