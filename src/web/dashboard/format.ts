import { path } from "./api.ts";
import { session } from "./session.ts";

const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
] as const;
const RELATIVE = new Intl.RelativeTimeFormat("en", { numeric: "auto" });

/** Relative within a month, and a date beyond. */
export function when(iso: string): string {
  const seconds = (Date.parse(iso) - Date.now()) / 1000;
  if (Math.abs(seconds) > 31 * 86_400)
    return new Date(iso).toLocaleDateString("en", { dateStyle: "medium" });

  const [unit, size] =
    UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? [];
  return unit && size
    ? RELATIVE.format(Math.round(seconds / size), unit)
    : "just now";
}

export function count(n: number, noun: string, plural = `${noun}s`): string {
  return `${n.toLocaleString("en")} ${n === 1 ? noun : plural}`;
}

/** The dashboard's page for `org/slug`, or for the bare slug of one's own project. */
export function projectPath(reference: string): string {
  const [org = "", slug] = reference.split("/");
  return slug === undefined
    ? path`/p/${session.user}/${org}`
    : path`/p/${org}/${slug}`;
}

export function splitList(text: string): string[] {
  return text
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter(Boolean);
}
