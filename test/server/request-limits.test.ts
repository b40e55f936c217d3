import { expect, test } from "bun:test";
import { connect } from "node:net";
import fc from "fast-check";
import { assertShallow } from "../../src/platform/request-body.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer();
const agent = await server.agent();
const PATHS = ["/mcp", "/api/projects/limits/facts", "/oauth2/register"];

/** Sends a head, lets `feed` send the body, and resolves to the first answer. */
function rawPost(path, framing, feed) {
  const socket = connect(new URL(server.url).port, "127.0.0.1");
  socket.write(
    `POST ${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${agent.credential}\r\nContent-Type: application/json\r\n${framing}\r\n\r\n`,
  );
  const feeding = setInterval(
    () => socket.writableNeedDrain || feed(socket),
    20,
  );
  return new Promise((resolve, reject) => {
    socket.on("data", (bytes) => resolve(bytes.toString())).on("error", reject);
  }).finally(() => {
    clearInterval(feeding);
    socket.destroy();
  });
}

test.each(PATHS)(
  "%s refuses a declared length over the limit before the body comes",
  async (path) => {
    expect(
      await rawPost(path, "Content-Length: 2000000", () => {}),
    ).toStartWith("HTTP/1.1 413");
  },
);

test.each(PATHS)("%s refuses a body without end", async (path) => {
  const chunk = `20000\r\n${" ".repeat(0x20000)}\r\n`;
  expect(
    await rawPost(path, "Transfer-Encoding: chunked", (socket) =>
      socket.write(chunk),
    ),
  ).toStartWith("HTTP/1.1 413");
});

test.each(PATHS)(
  "%s refuses deep nesting, and names the limit",
  async (path) => {
    const response = await fetch(`${server.url}${path}`, {
      method: "POST",
      headers: { authorization: `Bearer ${agent.credential}` },
      body: `{"a":${"[".repeat(400_000)}${"]".repeat(400_000)}}`,
    });
    expect(response.status).toBe(400);
    expect(await response.text()).toContain("64 levels");
  },
);

test("a body that trickles in is refused, while other callers are served", async () => {
  const trickling = [...PATHS, "/oauth2/token"].map((path) =>
    rawPost(path, "Content-Length: 8000", (socket) => socket.write(" ")),
  );
  expect(await agent.status()).toBe(200);
  for (const answer of await Promise.all(trickling))
    expect(answer).toStartWith("HTTP/1.1 408");
});

test("depth counts brackets outside strings only", () => {
  const depthOf = (value) =>
    value && typeof value === "object"
      ? 1 + Math.max(0, ...Object.values(value).map(depthOf))
      : 0;
  const tricky = fc.string({ unit: fc.constantFrom("[", "]", "{", '"', "\\") });
  fc.assert(
    fc.property(
      fc.tuple(tricky, fc.jsonValue(), tricky),
      fc.integer({ min: 58, max: 66 }),
      (inner, wraps) => {
        const json = `${"[".repeat(wraps)}${JSON.stringify(inner)}${"]".repeat(wraps)}`;
        if (depthOf(inner) + wraps > 64)
          expect(() => assertShallow(json)).toThrow("64 levels");
        else expect(assertShallow(json)).toBe(json);
      },
    ),
  );
});
