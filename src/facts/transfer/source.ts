import { parseJson } from "../../platform/http.ts";
import type { Header } from "./records.ts";

/** What a reader finds. `at` says where, as in "line 7". */
export type Row =
  | { at: string; record: Record<string, unknown>; project?: string }
  | { at: string; problem: string }
  /** Left out on purpose, such as a memory that its own tool had deleted. */
  | { at: string; skipped: true }
  | { at: string; header: Header };

export interface Source {
  format: string;
  rows: AsyncIterable<Row> | Iterable<Row>;
}

const LONGEST_TAG = 64;

/** Tags or paths as tools and spreadsheets write them: a list, JSON, or text with separators. */
export function listOf(value: unknown): unknown {
  if (typeof value === "number") return [String(value)];
  if (Array.isArray(value))
    return value.flatMap((tag) =>
      typeof tag === "number" ? String(tag) : (tag ?? []),
    );
  if (typeof value !== "string") return value ?? [];

  const parsed = value.trimStart().startsWith("[")
    ? parseJson(value)
    : undefined;
  return Array.isArray(parsed) ? listOf(parsed) : value.split(/[,;|]/);
}

/** Tags made from another tool's labels. One that is too long must not cost the fact. */
export function derivedTags(...labels: unknown[]): string[] {
  return labels
    .flat()
    .filter(
      (label): label is string =>
        typeof label === "string" && label.length <= LONGEST_TAG,
    )
    .slice(0, 32);
}

/** Seconds or milliseconds since 1970, or ISO 8601, in UTC unless it says otherwise. Else nothing. */
export function timeOf(value: unknown): string | undefined {
  const iso =
    typeof value === "string" && /^\d{4}-\d\d-\d\d/.test(value)
      ? value.trim().replace(" ", "T")
      : "";
  const time =
    typeof value === "number"
      ? new Date(value < 1e11 ? value * 1000 : value)
      : new Date(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso);
  return time.getTime() > 0 && time.getUTCFullYear() < 9999
    ? time.toISOString()
    : undefined;
}
