import { z } from "zod";
import { moment, upTo } from "../platform/fields.ts";
import { isId } from "../platform/ids.ts";

const MAX_CONTENT_BYTES = 64 * 1024;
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

const MAX_REFS = 50;

const MAX_PATH = 500;

/** A line number is dropped: what is compared is the whole file. */
function tidyPath(path: string): string {
  // The patterns are slow on a long text, which is refused anyway.
  if (path.length > 2 * MAX_PATH) return path;

  const tidied = path
    .trim()
    .replaceAll("\\", "/")
    .replace(/(?::\d+(?:[-:]\d+)?|#L\d+(?:-L?\d+)?)$/, "")
    .replace(/^(?:\.\/)+|(?<=.)\/+$/g, "")
    .replace(/\/(?:\.?\/)+/g, "/");
  // What is stored must survive being read again, as by an import.
  return tidied === path ? path : tidyPath(tidied);
}

const ref = z
  .string()
  .overwrite(tidyPath)
  .check(upTo(MAX_PATH))
  .refine(
    (path) => !/^(?:~?\/|\w+:\/|\.$)|(?:^|\/)\.\.(?:\/|$)|\p{Cc}/u.test(path),
    "not a path from the repository's root, such as src/jobs/retry.ts.",
  );

export const refs = z
  .array(ref)
  .overwrite((paths) => [...new Set(paths)].filter((path) => path !== ""))
  .refine(
    (paths) => paths.length <= MAX_REFS,
    `over the limit of ${MAX_REFS} paths.`,
  );

export const commit = z
  .string()
  .trim()
  .toLowerCase()
  .refine(
    (hash) => /^[0-9a-f]{7,64}$/.test(hash),
    "not a commit hash. Use what `git rev-parse HEAD` prints.",
  );

export const expiry = z
  .string()
  .transform((text) => (/^never$/i.test(text.trim()) ? null : text))
  .pipe(moment.nullable());

export const note = z.string().trim().check(upTo(1_000));

/** What both fact_write and fact_update take besides the text. */
export const details = {
  tags: tags.optional(),
  refs: refs
    .optional()
    .describe("Repo paths it describes. It goes stale when they change."),
  commit: commit.optional().describe("Git commit at which it is true."),
  expires_at: expiry.optional().describe('Date, or "never".'),
  pinned: z.boolean().optional().describe("Always in the brief."),
  expected_revision: z
    .int()
    .optional()
    .describe("Fail if it has changed since."),
};

export const fingerprints = z
  .record(z.string().max(1_000), z.string().regex(/^[0-9a-f]{40,64}$/))
  .refine((hashes) => Object.keys(hashes).length <= 2 * MAX_REFS, "too many.");

export const includeHidden = z
  .boolean()
  .optional()
  .describe("Also expired and superseded.");
