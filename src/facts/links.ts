const MAX_LINKS = 100;

/** `[[key]]`, `[[key|label]]` or `[[key#part]]`, but not a shell's `[[ -f x ]]`. */
const LINK = /\[\[([^\s[\]|#][^[\]|#\n]{0,255})(?:[|#][^[\]\n]{0,256})?\]\]/g;

/** The keys that a text links to, in order. Code is not searched. */
export function linkedKeys(content: string): string[] {
  if (!content.includes("[[")) return [];

  const prose = content.replace(/```[\s\S]*?```|`[^`\n]*`/g, "");
  const keys = [...prose.matchAll(LINK)].map(([, key = ""]) =>
    key.trim().normalize(),
  );
  return [...new Set(keys)].slice(0, MAX_LINKS);
}
