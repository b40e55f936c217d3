import {
  type CallToolResult,
  ProtocolError,
  ProtocolErrorCode,
  type Tool,
} from "@modelcontextprotocol/server";
import type { Caller } from "../identity/caller.ts";
import {
  type Context,
  missingScopes,
  type Operation,
} from "../identity/operation.ts";
import type { Exchange } from "../platform/http.ts";
import { jsonSchemaOf } from "../platform/json-schema.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { didYouMean } from "../platform/nearest.ts";
import { quote } from "../platform/text.ts";
import { ERROR_CODE_META } from "./error-meta.ts";

/** Operations as MCP tools. Schemas are built once, not for each request. */
export interface Tools {
  find(name: string): Operation | undefined;
  listFor(caller: Caller): Tool[];
  call(
    context: Context,
    name: string,
    args: unknown,
    exchange: Exchange,
  ): Promise<CallToolResult>;
}

export function createTools(
  operations: readonly Operation[],
  log: Logger,
): Tools {
  const byName = new Map(operations.map((op) => [op.name, op]));
  const described = operations.map((op) => ({ op, tool: describe(op) }));

  return {
    find: (name) => byName.get(name),

    listFor: (caller) =>
      described
        .filter(({ op }) => missingScopes(caller, op.scopes).length === 0)
        .map(({ tool }) => tool),

    async call(context, name, args, { logged }) {
      const op = byName.get(name);
      if (!op) {
        throw new ProtocolError(
          ProtocolErrorCode.InvalidParams,
          `No tool ${quote(name)}.${didYouMean(name, [...byName.keys()])}`,
        );
      }

      logged.operation = name;
      try {
        const result = await op.call(context, args);
        return {
          content: [{ type: "text", text: JSON.stringify(result) }],
          structuredContent: result,
        };
      } catch (thrown) {
        const { code, message } = publicError(thrown, log);
        logged.outcome = code;
        return {
          content: [{ type: "text", text: message }],
          isError: true,
          _meta: { [ERROR_CODE_META]: code },
        };
      }
    },
  };
}

function describe(op: Operation): Tool {
  return {
    name: op.name,
    title: op.title,
    description: op.description,
    inputSchema: jsonSchemaOf(op.input) as Tool["inputSchema"],
    outputSchema: jsonSchemaOf(op.output) as Tool["outputSchema"],
    annotations: {
      readOnlyHint: op.effect === "reads",
      destructiveHint: op.effect === "changes",
      idempotentHint: op.idempotent,
      openWorldHint: false,
    },
  };
}
