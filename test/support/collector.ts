import { createServer } from "node:http2";

/**
 * An OTLP receiver on loopback. `received` holds each export's signal, headers
 * and body.
 */
export async function collector(protocol) {
  const received = [];

  if (protocol !== "grpc") {
    const server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      async fetch(request) {
        const { url, headers } = request;
        received.push({
          path: new URL(url).pathname,
          headers: headers.toJSON(),
          body: Buffer.from(await request.bytes()),
        });
        return new Response(protocol === "http/json" ? "{}" : "");
      },
    });
    return {
      url: server.url.origin,
      received,
      [Symbol.dispose]: () => server.stop(true),
    };
  }

  const server = createServer().on("stream", (stream, headers) => {
    const chunks = [];
    stream.on("data", (chunk) => chunks.push(chunk));
    stream.on("end", () => {
      // A gRPC message has five bytes of flag and length in front.
      received.push({
        path: headers[":path"],
        headers,
        body: Buffer.concat(chunks).subarray(5),
      });
      stream.respond(
        { ":status": 200, "content-type": "application/grpc" },
        { waitForTrailers: true },
      );
      stream.on("wantTrailers", () =>
        stream.sendTrailers({ "grpc-status": "0" }),
      );
      stream.end(Buffer.alloc(5));
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    received,
    [Symbol.dispose]: () => server.close(),
  };
}
