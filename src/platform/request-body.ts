import { AppError } from "./errors.ts";
import { within } from "./within.ts";

export const MAX_BODY_BYTES = 1024 * 1024;
const SMALL_BODY_BYTES = 100_000;
const MAX_JSON_DEPTH = 64;

/** How long a client may take to send a body, beside a second for each 100 kB that has come. */
const BODY_PATIENCE_MS = 10_000;
const SLOWEST_BYTES_PER_MS = 100;

/** Reads a body, and stops as soon as it is over the limit or comes too slowly. */
export async function readBytes(
  request: Request,
  limit: number,
): Promise<Uint8Array> {
  const tooLarge = (): AppError =>
    new AppError(
      "too_large",
      `The request body is over the limit of ${limit / 1024 ** 2} MiB.`,
    );
  const declared = Number(request.headers.get("content-length"));
  if (declared > limit) throw tooLarge();

  // Reading in one call costs less than a stream does.
  if (declared > 0 && declared <= SMALL_BODY_BYTES) {
    return within(BODY_PATIENCE_MS, request.bytes(), tooSlow);
  }
  if (!request.body) return Buffer.alloc(0);

  const reader = request.body.getReader();
  const chunks: Uint8Array[] = [];
  const started = performance.now();
  let size = 0;
  for (;;) {
    const allowed = BODY_PATIENCE_MS + size / SLOWEST_BYTES_PER_MS;
    const { value } = await within(
      started + allowed - performance.now(),
      reader.read(),
      tooSlow,
    );
    if (!value) return Buffer.concat(chunks);

    size += value.byteLength;
    if (size > limit) throw tooLarge();
    chunks.push(value);
  }
}

function tooSlow(): AppError {
  return new AppError(
    "too_slow",
    `The request body did not arrive within ${BODY_PATIENCE_MS / 1000} seconds.`,
  );
}

export async function readBody(request: Request): Promise<string> {
  return new TextDecoder().decode(await readBytes(request, MAX_BODY_BYTES));
}

/** Reads a body that should be JSON. */
export async function readJsonText(request: Request): Promise<string> {
  return assertShallow(await readBody(request));
}

/** Checked on the text, before a parser or a validator can recurse into it. */
export function assertShallow(json: string): string {
  let depth = 0;
  let isInString = false;
  for (let at = 0; at < json.length; at++) {
    const mark = json[at];
    if (mark === '"') isInString = !isInString;
    else if (isInString) at += mark === "\\" ? 1 : 0;
    else if (mark === "]" || mark === "}") depth--;
    else if ((mark === "[" || mark === "{") && ++depth > MAX_JSON_DEPTH) {
      throw new AppError(
        "bad_request",
        `The body is nested deeper than the limit of ${MAX_JSON_DEPTH} levels.`,
      );
    }
  }
  return json;
}
