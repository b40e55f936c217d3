import {
  classifyInboundRequest,
  SERVER_INFO_META_KEY,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "@modelcontextprotocol/server";
import { z } from "zod";
import { type Call, SERVER_INFO } from "./protocol.ts";
import type { Tools } from "./tools.ts";

const MODERN_VERSION = "2026-07-28";

const plainCall = z.object({
  id: z.union([z.int(), z.string()]),
  method: z.literal("tools/call"),
  params: z.strictObject({
    name: z.string(),
    arguments: z.record(z.string(), z.unknown()).optional(),
    _meta: z.unknown().optional(),
  }),
});

/**
 * Answers a single, well-formed tool call, which is nearly every request,
 * without the SDK server and transport that would cost more than the call. The
 * SDK still judges the message, and gets whatever is at all unusual: then
 * nothing is returned. A test holds both ways to the same answers.
 */
export function answerPlainCall(
  tools: Tools,
  { request: { headers }, body, context, exchange }: Call,
): Promise<Response> | undefined {
  const message = plainCall.safeParse(body).data;
  if (!message || !tools.find(message.params.name)) return undefined;
  if (headers.get("content-type") !== "application/json") return undefined;

  const { id, method, params } = message;
  const version = headers.get("mcp-protocol-version") ?? undefined;
  const { kind } = classifyInboundRequest({
    httpMethod: "POST",
    protocolVersionHeader: version,
    body,
  });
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
}
