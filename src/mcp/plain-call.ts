import {
  classifyInboundRequest,
  SERVER_INFO_META_KEY,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "@modelcontextprotocol/server";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { type Call, SERVER_INFO } from "./protocol.ts";
import type { Tools } from "./tools.ts";

const MODERN_VERSION = "2026-07-28";
const LONGEST_REMEMBERED = 2_000;

const token = z.union([z.int(), z.string()]);
const plainCall = z.strictObject({
  jsonrpc: z.literal("2.0"),
  id: token,
  method: z.literal("tools/call"),
  params: z.strictObject({
    name: z.string(),
    arguments: z.record(z.string(), z.unknown()).optional(),
    _meta: z.looseObject({ progressToken: token.optional() }).optional(),
  }),
});

/**
 * Answers a single, well-formed tool call, which is nearly every request,
 * without the SDK server and transport that would cost more than the call. The
 * SDK still judges its metadata, and gets whatever is at all unusual: then
 * nothing is returned. A test holds both ways to the same answers.
 */
export function plainCallsTo(
  tools: Tools,
): (call: Call) => Promise<Response> | undefined {
  const verdicts = new LRUCache<string, string>({ max: 200 });

  /** A client sends the same metadata with each call, but for its progress token. */
  function kindOf(
    body: z.output<typeof plainCall>,
    version: string | undefined,
  ): string {
    const key = JSON.stringify([
      version,
      { ...body.params._meta, progressToken: undefined },
    ]);
    const known = verdicts.get(key);
    if (known) return known;

    const { kind } = classifyInboundRequest({
      httpMethod: "POST",
      protocolVersionHeader: version,
      body,
    });
    if (key.length <= LONGEST_REMEMBERED) verdicts.set(key, kind);
    return kind;
  }

  return ({ request: { headers }, body, context, exchange }) => {
    const message = plainCall.safeParse(body).data;
    if (!message || !tools.find(message.params.name)) return undefined;
    if (headers.get("content-type") !== "application/json") return undefined;

    const { id, method, params } = message;
    const version = headers.get("mcp-protocol-version") ?? undefined;
    const kind = kindOf(message, version);
    const isLegacy =
      kind === "legacy" &&
      (version === undefined || SUPPORTED_PROTOCOL_VERSIONS.includes(version));
    const isModern =
      kind === "modern" &&
      version === MODERN_VERSION &&
      headers.get("mcp-method") === method &&
      headers.get("mcp-name") === params.name;
    if (!isLegacy && !isModern) return undefined;

    return tools
      .call(context, params.name, params.arguments, exchange)
      .then((result) =>
        Response.json({
          jsonrpc: "2.0",
          id,
          result: isModern
            ? {
                ...result,
                resultType: "complete",
                _meta: { ...result._meta, [SERVER_INFO_META_KEY]: SERVER_INFO },
              }
            : result,
        }),
      );
  };
}
