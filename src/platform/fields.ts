import { z } from "zod";
import { isId } from "./ids.ts";

/** Counts characters as people do: an emoji is one, not two. */
export function upTo(limit: number): z.core.$ZodCheck<string> {
  return z.refine<string>(
    (text) => text.length <= 2 * limit && [...text].length <= limit,
    `over the limit of ${limit.toLocaleString("en")} characters.`,
  );
}

export const cursorField = z
  .string()
  .optional()
  .describe("next_cursor of the previous page.");

/** A page size. One that is out of range is clamped, not refused. */
export function pageSize(usual: number, most: number) {
  return z
    .number()
    .overwrite((size) => Math.min(most, Math.max(1, Math.floor(size))))
    .default(usual)
    .describe(`At most ${most}.`);
}

/** A time that PostgreSQL accepts: ISO 8601 has a year 0, and it does not. */
export const storedTime = z.iso
  .datetime()
  .refine((time) => !time.startsWith("0000"));

/** A date, or a time with its offset, as people and programs write them. */
export const moment = z
  .string()
  .trim()
  .refine(
    (text) =>
      !/^(000|9999-12-31T)/.test(text) &&
      (z.iso.date().safeParse(text).success ||
        z.iso.datetime({ offset: true }).safeParse(text).success),
    "expected a date such as 2030-01-31, or a time such as 2030-01-31T09:00:00Z.",
  )
  .transform((text) => new Date(text));

export const id = z.string().trim().toLowerCase().refine(isId, "not an id.");

export const displayName = z.string().trim().check(upTo(200));
