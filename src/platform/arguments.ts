import type { z } from "zod";
import { AppError } from "./errors.ts";
import { type JsonSchema, jsonSchemaOf } from "./json-schema.ts";
import { didYouMean } from "./nearest.ts";
import { quote, storable } from "./text.ts";

/**
 * Reads arguments the way models and shells send them: `"5"` for 5, `"db"` or
 * `'["db"]'` for a list, `null` or `""` for an option left out. An unknown
 * name is an error, because ignoring it would drop what the caller meant.
 */
export function argumentParser<Schema extends z.ZodObject>(
  schema: Schema,
): (args: unknown) => z.output<Schema> {
  const { properties = {}, required = [] } = jsonSchemaOf(schema);
  const fields = new Map(
    Object.entries(properties as Record<string, JsonSchema>),
  );

  return (args) => {
    const understood: Record<string, unknown> = {};
    for (const [name, value] of Object.entries(args ?? {})) {
      const isBlank = typeof value === "string" && value.trim() === "";
      if (value == null || (isBlank && !required.includes(name))) continue;

      const field = fields.get(name);
      if (field) understood[name] = coerce(value, field);
      // Some clients invent an argument for a tool that has none.
      else if (fields.size > 0) throw unknownArgument(name, [...fields.keys()]);
    }

    return parseValue(schema, understood) as z.output<Schema>;
  };
}

/** Parses a value, with its text made storable, or throws an error that names the field. */
export function parseValue<Output>(
  schema: z.ZodType<Output>,
  value: unknown,
): Output {
  const result = schema.safeParse(withStorableText(value, MAX_DEPTH), {
    error: describeIssue,
  });
  if (result.success) return result.data;

  const problems = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new AppError("bad_request", problems.join(" "));
}

/** No schema looks deeper than this, so what lies deeper is refused or ignored. */
const MAX_DEPTH = 5;

function withStorableText(value: unknown, depth: number): unknown {
  if (typeof value === "string") return storable(value);
  if (depth === 0 || value === null || typeof value !== "object") return value;
  if (Array.isArray(value))
    return value.map((item) => withStorableText(item, depth - 1));
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [
      storable(name),
      withStorableText(item, depth - 1),
    ]),
  );
}

function unknownArgument(name: string, known: string[]): AppError {
  return new AppError(
    "bad_request",
    `There is no argument ${quote(name)}.${didYouMean(name, known)} The arguments are ${known.join(", ")}.`,
  );
}

function coerce(value: unknown, field: JsonSchema): unknown {
  switch (field.type) {
    case "string":
      return typeof value === "number" ? String(value) : value;
    case "integer":
    case "number":
      return typeof value === "string" && /^\s*-?\d+(\.\d+)?\s*$/.test(value)
        ? Number(value)
        : value;
    case "boolean":
      return typeof value === "string" && /^(true|false)$/i.test(value)
        ? value.toLowerCase() === "true"
        : value;
    case "array": {
      const list = typeof value === "string" ? parseList(value) : value;
      if (!Array.isArray(list)) return list;
      return list
        .filter((item) => item !== null)
        .map((item) => coerce(item, field.items as JsonSchema));
    }
    default:
      return value;
  }
}

/** Text that starts like JSON but is not is returned as it is, to be refused. */
function parseList(text: string): unknown {
  if (!/^\s*[[{]/.test(text)) return text.split(",");
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  array: "a list",
  int: "a whole number",
  number: "a number",
  boolean: "true or false",
  object: "an object",
};

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "required.";

  switch (issue.code) {
    case "invalid_type": {
      const given = Array.isArray(issue.input) ? "array" : typeof issue.input;
      return `expected ${TYPE_NAMES[issue.expected] ?? issue.expected}, got ${TYPE_NAMES[given] ?? given}.`;
    }
    case "invalid_value":
      return `expected one of ${issue.values.join(", ")}.`;
    default:
      return undefined;
  }
}
