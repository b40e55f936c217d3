import { AppError } from "../platform/errors.ts";
import { quote } from "../platform/text.ts";

const MAX_SLUG = 100;
const MAX_USER_NAME = 64;

/** `Lantern API` and `lantern-api` are the same project. */
export function toSlug(text: string): string {
  const slug = text.normalize("NFKC").trim().toLowerCase().replace(/\s+/g, "-");
  if ([...slug].length > MAX_SLUG) {
    throw new AppError(
      "bad_request",
      `A slug is limited to ${MAX_SLUG} characters.`,
    );
  }
  if (!/^[\p{L}\p{M}\p{N}._-]+$/u.test(slug) || !/[\p{L}\p{N}]/u.test(slug)) {
    throw new AppError(
      "bad_request",
      `${quote(text)} is not a slug. Use letters, digits, ".", "_" and "-", as in "lantern-api".`,
    );
  }
  return slug;
}

/** The nearest slug to a name that was not chosen as one, such as a repository's. */
export function slugFrom(name: string): string {
  const slug = name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}._-]+/gu, "-");
  return /[\p{L}\p{N}]/u.test(slug)
    ? [...slug].slice(0, MAX_SLUG - 10).join("")
    : "project";
}

/**
 * The name of a user or an organisation; the two share one namespace.
 * ASCII only, so that nobody can pass for someone else with look-alikes.
 */
export function toAccountName(text: string): string {
  const name = text.trim().toLowerCase();
  if (name.length > MAX_USER_NAME || !/^[a-z0-9][a-z0-9._@+-]*$/.test(name)) {
    throw new AppError(
      "bad_request",
      `A name starts with a letter or digit and has up to ${MAX_USER_NAME} of a-z, 0-9 and . _ - @ +`,
    );
  }
  return name;
}

export interface ProjectName {
  organisation: string | null;
  slug: string;
}

/** Reads `slug` or `org/slug`. */
export function toProjectName(text: string): ProjectName {
  const [first = "", second, ...more] = text.split("/");
  if (second === undefined) return { organisation: null, slug: toSlug(first) };
  if (more.length > 0 || !first.trim() || !second.trim()) {
    throw new AppError(
      "bad_request",
      `${quote(text)} is not a project name. Use a slug such as "lantern-api", or "org/slug".`,
    );
  }
  return { organisation: toAccountName(first), slug: toSlug(second) };
}

export function formatProjectName({ organisation, slug }: ProjectName): string {
  return organisation ? `${organisation}/${slug}` : slug;
}
