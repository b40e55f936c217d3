import { type JsonSchema, jsonSchemaOf } from "../platform/json-schema.ts";
import { VERSION } from "../platform/version.ts";
import { type Described, splitRoute } from "./endpoint.ts";
import { ENVELOPE_CODES } from "./error-codes.ts";

const asJson = (schema: object) => ({ "application/json": { schema } });

const ANY_FILE = { "*/*": {} };

function envelope(
  success: boolean,
  { properties = {}, required = [] }: JsonSchema,
): JsonSchema {
  return {
    type: "object",
    properties: {
      success: { type: "boolean", const: success },
      http_status: { type: "integer" },
      code: { type: "string", enum: Object.keys(ENVELOPE_CODES) },
      ...properties,
    },
    required: ["success", "http_status", "code", ...required],
  };
}

/** An OpenAPI 3.1 document, made from the schemas that check the requests. */
export function openApiDocument(
  baseUrl: string,
  endpoints: readonly Described[],
): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const endpoint of endpoints) {
    const { method, path } = splitRoute(endpoint.route);
    paths[path] = {
      ...paths[path],
      [method.toLowerCase()]: describe(endpoint),
    };
  }

  return {
    openapi: "3.1.0",
    info: { title: "starlogz", version: VERSION },
    servers: [{ url: `${baseUrl}/api` }],
    paths,
    components: {
      securitySchemes: {
        bearer: {
          type: "http",
          scheme: "bearer",
          description: "An API key or an access token.",
        },
      },
      responses: {
        Error: {
          description: "See /errors.",
          content: asJson(
            envelope(false, {
              properties: { error: { type: "string" } },
              required: ["error"],
            }),
          ),
        },
      },
    },
  };
}

function describe({
  name,
  title,
  description,
  route,
  input,
  output,
  scopes,
  file,
}: Described): object {
  const { method, path } = splitRoute(route);
  const { properties = {}, required = [] } = jsonSchemaOf(input);
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(
    ([, field = ""]) => field,
  );
  const others = Object.entries(properties).filter(
    ([field]) => !inPath.includes(field),
  );
  const hasBody = method !== "GET" && method !== "DELETE" && !file;

  const body = {
    type: "object",
    properties: Object.fromEntries(others),
    required: required.filter((field) => !inPath.includes(field)),
  };
  return {
    operationId: name,
    summary: title,
    description,
    security: scopes ? [{ bearer: scopes }] : [],
    parameters: [
      ...inPath.map((field) => ({
        name: field,
        in: "path",
        required: true,
        schema: properties[field] ?? { type: "string" },
      })),
      ...(hasBody ? [] : others).map(([field, schema]) => ({
        name: field,
        in: "query",
        required: required.includes(field),
        schema,
      })),
    ],
    requestBody:
      file === "request"
        ? { required: true, content: ANY_FILE }
        : hasBody && others.length > 0
          ? { required: body.required.length > 0, content: asJson(body) }
          : undefined,
    responses: {
      "2XX": {
        description: title,
        content:
          file === "response"
            ? ANY_FILE
            : asJson(envelope(true, jsonSchemaOf(output))),
      },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}
