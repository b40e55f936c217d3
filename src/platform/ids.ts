import { v7 } from "uuid";

/** A UUIDv7: ids sort by creation time, which keeps index inserts local. */
export function newId(): string {
  return v7();
}

export function isId(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
}
