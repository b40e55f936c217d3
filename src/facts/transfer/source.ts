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

/**
 * Seconds or milliseconds since 1970, or a date that starts with its year, in
 * UTC unless it says otherwise. Anything else is left as it is, to be refused:
 * 01/02/2024 could be either of two days.
 */
export function timeOf(value: unknown): unknown {
  const text = String(value ?? "").trim();
  if (text === "") return undefined;

  const time = new Date(
    /^\d{9,}(\.\d+)?$/.test(text) ? milliseconds(Number(text)) : asIso(text),
  );
  return Number.isNaN(time.getTime()) ? value : time.toISOString();
}

const milliseconds = (count: number): number =>
  count < 1e11 ? count * 1000 : count;

function asIso(text: string): string {
  if (!/^\d{4}[-/]\d\d[-/]\d\d/.test(text)) return "";

  const iso = text
    .replaceAll("/", "-")
    .replace(" ", "T")
    .replace(/ ?UTC$/, "Z")
    .replace(
      /(?<=T[\d:.]+) ?([+-]\d\d):?(\d\d)?$/,
      (_, hours, minutes = "00") => `${hours}:${minutes}`,
    );
  return /T[\d:.]+$/.test(iso) ? `${iso}Z` : iso;
}
