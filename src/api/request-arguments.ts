import { AppError } from "../platform/errors.ts";
import { parseJson, queryOf } from "../platform/http.ts";
import { readJsonText } from "../platform/request-body.ts";

export type Arguments = Record<string, unknown>;

/** The query, the JSON body and the path together, the path deciding. */
export async function argumentsOf(
  path: string,
  request: Request,
): Promise<Arguments> {
  return {
    ...queryArguments(request),
    ...(await bodyArguments(request)),
    ...pathArguments(path, request),
  };
}

/** A name that is repeated makes a list. */
export function queryArguments(request: Request): Arguments {
  const query = queryOf(request);
  return Object.fromEntries(
    [...new Set(query.keys())].map((name) => {
      const values = query.getAll(name);
      return [name, values.length > 1 ? values : values[0]];
    }),
  );
}

export function pathArguments(
  path: string,
  request: Request,
): Record<string, string> {
  const given = new URL(request.url).pathname.split("/");
  try {
    return Object.fromEntries(
      path
        .split("/")
        .flatMap((part, index) =>
          part.startsWith("{")
            ? [[part.slice(1, -1), decodeURIComponent(given[index] ?? "")]]
            : [],
        ),
    );
  } catch {
    throw new AppError("bad_request", 'The path has a stray "%".');
  }
}

async function bodyArguments(request: Request): Promise<object> {
  const text = await readJsonText(request);
  if (text.trim() === "") return {};

  const body = parseJson(text);
  if (body && typeof body === "object" && !Array.isArray(body)) return body;
  throw new AppError("bad_request", "The body must be a JSON object.");
}
