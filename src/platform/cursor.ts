import type { z } from "zod";
import { AppError } from "./errors.ts";

/** A cursor is a position only. What may be read is checked on every call. */
export function encodeCursor(position: unknown): string {
  return Buffer.from(JSON.stringify(position)).toString("base64url");
}

export function decodeCursor<Position>(
  cursor: string | undefined,
  schema: z.ZodType<Position>,
): Position | undefined {
  if (cursor === undefined) return undefined;

  try {
    return schema.parse(
      JSON.parse(Buffer.from(cursor, "base64url").toString()),
    );
  } catch {
    throw badCursor();
  }
}

export function badCursor(): AppError {
  return new AppError(
    "bad_request",
    "cursor: not one that this tool returned. Pass next_cursor unchanged, or leave it out to start again.",
  );
}
