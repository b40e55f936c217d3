import { z } from "zod";
import { upTo } from "../platform/fields.ts";
import { isId } from "../platform/ids.ts";

export const MAX_CONTENT_BYTES = 64 * 1024;
const MAX_KEY = 256;
const MAX_TAG = 64;
const MAX_TAGS = 32;
const MAX_QUERY = 2_000;

export const factId = z
  .string()
  .trim()
  .refine(
    isId,
    "not a fact id. Ids come from fact_write, fact_search and fact_list.",
  );

export const content = z
  .string()
  .refine((text) => text.trim() !== "", "empty. Say what is true.")
  .refine(
    (text) => Buffer.byteLength(text) <= MAX_CONTENT_BYTES,
    "over the limit of 64 KiB (65,536 bytes). Split it into several facts.",
  );

export const key = z.string().trim().normalize().check(upTo(MAX_KEY));

export const tag = z
  .string()
  .trim()
  .toLowerCase()
  .normalize()
  .check(upTo(MAX_TAG));

export const tags = z
  .array(tag)
  .overwrite((names) => [...new Set(names)].filter((name) => name !== ""))
  .refine(
    (names) => names.length <= MAX_TAGS,
    `over the limit of ${MAX_TAGS} tags a fact.`,
  );

export const query = z.string().check(upTo(MAX_QUERY));

export const expectedRevision = z
  .int()
  .optional()
  .describe("Fail unless the fact is still at this revision.");
