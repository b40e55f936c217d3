import { z } from "zod";

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/**
 * A flat, inline schema: several MCP clients reject `$ref`. Objects stay open,
 * so that a result may gain a field without failing a cached schema.
 */
export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io: "input",
    reused: "inline",
    override({ jsonSchema }) {
      // These cost an agent context and tell it nothing.
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER)
        delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER)
        delete jsonSchema.maximum;
      if (jsonSchema.format) delete jsonSchema.pattern;
    },
  });
  return rest;
}
