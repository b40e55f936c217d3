import { sliceWhole } from "../platform/text.ts";

const MAX_REPLY_CHARACTERS = 40_000;

/** The rest is kept for the cursor and whatever else surrounds the list. */
const BUDGET = MAX_REPLY_CHARACTERS - 2_000;
/** Content is not cut shorter than this; items move to the next page instead. */
const SHORTEST_CUT = 600;

interface Item {
  content: string;
  truncated?: boolean | undefined;
}

/**
 * Fits a page into one reply. A page that fits is left whole. Otherwise the
 * longest contents are cut to an equal share, around `focusOf` if given, and
 * the items that still do not fit are left for the next page.
 */
export function fitReply<T extends Item>(
  items: T[],
  {
    focusOf = () => 0,
    reserved = 0,
  }: { focusOf?: (item: T) => number; reserved?: number } = {},
): T[] {
  const contents = items.map(({ content }) => jsonLength(content));
  const frames = items.map(
    (item) => jsonLength({ ...item, content: "", truncated: true }) + 1,
  );
  const share = Math.max(
    SHORTEST_CUT,
    equalShare(contents, BUDGET - reserved - frames.reduce((a, b) => a + b, 0)),
  );

  return takeWhileFits(
    items.map((item) => shorten(item, share, focusOf(item))),
    reserved,
  );
}

/** The item, its content cut around `focus` if it takes more than `room` characters as JSON. */
export function shorten<T extends Item>(item: T, room: number, focus = 0): T {
  return jsonLength(item.content) <= room
    ? item
    : { ...item, content: excerpt(item.content, focus, room), truncated: true };
}

/** The first items that fit one reply, and always at least one. */
export function takeWhileFits<T>(items: T[], reserved = 0): T[] {
  let used = reserved;
  const firstOver = items.findIndex((item) => {
    used += jsonLength(item) + 1;
    return used > BUDGET;
  });
  return firstOver === -1 ? items : items.slice(0, Math.max(1, firstOver));
}

function jsonLength(value: unknown): number {
  return JSON.stringify(value).length;
}

/** The largest cap under which all the lengths add up to at most `room`. */
function equalShare(lengths: number[], room: number): number {
  let left = room;
  const ascending = lengths.toSorted((a, b) => a - b);
  for (const [index, length] of ascending.entries()) {
    const share = Math.floor(left / (ascending.length - index));
    if (length > share) return share;
    left -= length;
  }
  return Number.POSITIVE_INFINITY;
}

/** Text around `focus` that takes at most `room` characters as JSON. */
export function excerpt(text: string, focus: number, room: number): string {
  if (jsonLength(text) <= room) return text;

  for (let length = room - 4; ; length = Math.floor(length * 0.8)) {
    const latest = Math.max(0, text.length - length);
    const start = Math.max(0, Math.min(focus - (length >> 2), latest));
    const end = start + length;
    const cut = `${start > 0 ? "…" : ""}${sliceWhole(text, start, end)}${end < text.length ? "…" : ""}`;
    if (jsonLength(cut) <= room) return cut;
  }
}
