// Writes docs/reference.md from the list of operations. A test keeps the two in step.
// Usage: bun scripts/reference.ts
import type { Operation } from "../src/identity/operation.ts";
import { type JsonSchema, jsonSchemaOf } from "../src/platform/json-schema.ts";
import { OPERATIONS, TOOLS } from "../src/server/operations.ts";

const INTRODUCTION = `# Reference

Every operation, generated from the server's own list by \`bun scripts/reference.ts\`. The first
${TOOLS.length} are the tools on \`/mcp\`. Routes are under \`/api\` (see [the REST API](api.md)), and
\`starlogz-server call\` runs any of them. Each needs the scope \`facts:read\` besides the one shown.
A name with \`?\` may be absent.
`;

function typeOf(schema: JsonSchema): string {
  if (schema.enum) return schema.enum.join(", ");
  return schema.type === "array"
    ? `list of ${typeOf(schema.items as JsonSchema)}`
    : String(schema.type);
}

function fieldsOf(
  schema: Operation["input"],
): { label: string; field: JsonSchema }[] {
  const { properties = {}, required = [] } = jsonSchemaOf(schema);
  return Object.entries(properties).map(([name, field]) => ({
    label: `\`${name}${required.includes(name) ? "" : "?"}\``,
    field: field as JsonSchema,
  }));
}

function section(op: Operation): string {
  const ways = [
    TOOLS.includes(op) && "MCP tool",
    op.route && `\`${op.route}\``,
    `scope \`${op.scopes.at(-1)}\``,
  ];
  const inputs = fieldsOf(op.input).map(({ label, field }) => {
    const usual =
      field.default === undefined ? "" : `; default \`${field.default}\``;
    return `- ${label} (${typeOf(field)}${usual})${field.description ? `: ${field.description}` : ""}`;
  });
  const outputs = fieldsOf(op.output).map(({ label }) => label);

  return [
    `## ${op.name}`,
    ways.filter(Boolean).join(" · "),
    op.description,
    inputs.join("\n"),
    outputs.length > 0 && `Returns ${outputs.join(", ")}.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

export function reference(): string {
  return `${INTRODUCTION}\n${OPERATIONS.map(section).join("\n\n")}\n`;
}

if (import.meta.main)
  await Bun.write(`${import.meta.dir}/../docs/reference.md`, reference());
