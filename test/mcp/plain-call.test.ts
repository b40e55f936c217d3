import { expect, test } from "bun:test";
import fc from "fast-check";
import { z } from "zod";
import { operation } from "../../src/identity/operation.ts";
import { MEMORY } from "../../src/mcp/endpoint.ts";
import { plainCallsTo } from "../../src/mcp/plain-call.ts";
import { createProtocol } from "../../src/mcp/protocol.ts";
import { createTools } from "../../src/mcp/tools.ts";
import { createLogger } from "../../src/platform/log.ts";

const log = createLogger("silent");
const words = z.object({ say: z.string() });
const echo = operation({
  name: "echo",
  title: "Echo",
  description: "Says it back.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: words,
  output: words,
  run: async (_, input) => input,
});
const tools = createTools([echo], log);
const sdk = createProtocol(MEMORY, tools, log);
const answerPlainCall = plainCallsTo(tools);

const mostly = (usual, ...odd) =>
  fc.oneof(
    { weight: 12, arbitrary: fc.constant(usual) },
    fc.constantFrom(undefined, ...odd),
  );
const key = (name) => `io.modelcontextprotocol/${name}`;

function requests(version) {
  const isModern = version >= "2026";
  const ifModern = (value) =>
    mostly(isModern ? value : undefined, value, "other", 7);
  return fc.record({
    headers: fc.record({
      "content-type": mostly("application/json", "text/plain"),
      accept: mostly("application/json, text/event-stream", "*/*"),
      "mcp-protocol-version": mostly(
        version,
        "2024-11-05",
        "2026-07-28",
        "1999-01-01",
        "2099-01-01",
      ),
      "mcp-method": ifModern("tools/call"),
      "mcp-name": ifModern("echo"),
    }),
    body: fc.record({
      jsonrpc: mostly("2.0", "1.0"),
      id: mostly(1, 0, "a", 1.5, null),
      method: mostly("tools/call", "ping"),
      extra: mostly(undefined, 1),
      params: fc.record({
        name: mostly("echo", "other", 1),
        arguments: mostly(
          { say: "hello" },
          {},
          { say: "x", more: 1 },
          [],
          null,
          "text",
        ),
        task: mostly(undefined, {}),
        _meta: fc.oneof(
          mostly(undefined, null, "text", []),
          fc.record({
            progressToken: mostly(1, "p", 1.5, {}),
            "vendor/toolUseId": mostly("t"),
            [key("protocolVersion")]: ifModern("2026-07-28"),
            [key("clientCapabilities")]: ifModern({}),
            [key("clientInfo")]: ifModern({ name: "c", version: "1" }),
          }),
        ),
      }),
    }),
  });
}

test.each(["2025-11-25", "2026-07-28"])(
  "under %s, whatever the short way answers, the SDK answers the same",
  async (version) => {
    const outcomes = new Set();

    await fc.assert(
      fc.asyncProperty(requests(version), async (given) => {
        const { headers, body } = JSON.parse(JSON.stringify(given));
        const call = () => ({
          request: new Request("http://localhost/mcp", {
            method: "POST",
            headers,
            body: JSON.stringify(body),
          }),
          body,
          context: { caller: { scopes: ["facts:read"] } },
          exchange: { logged: {} },
        });

        const short = await answerPlainCall(call());
        if (!short) return void outcomes.add("declined");

        const [ours, theirs] = [short, await sdk(call())];
        const answer = await ours.json();
        expect([ours.status, answer]).toEqual([
          theirs.status,
          await theirs.json(),
        ]);
        outcomes.add(answer.result.isError ? "tool error" : "result");
      }),
      { numRuns: 4_000 },
    );

    expect([...outcomes].sort()).toEqual(["declined", "result", "tool error"]);
  },
);
