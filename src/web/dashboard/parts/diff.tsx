import { diffArrays } from "diff";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";

/** `02:30` and `retry.ts` change as a whole. Scripts without spaces go by character. */
function wordsOf(text: string): string[] {
  return text
    .split(/(\s+|[,;]|[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}])/u)
    .filter(Boolean);
}

export function Diff({
  before,
  after,
}: {
  before: string;
  after: string;
}): VNode {
  const parts = useMemo(
    () =>
      // Two long, unrelated texts are shown whole instead of freezing the page.
      diffArrays(wordsOf(before), wordsOf(after), { timeout: 100 }) ?? [
        { value: [before], removed: true, added: false },
        { value: [after], removed: false, added: true },
      ],
    [before, after],
  );

  return (
    <div class="diff">
      {parts.map((part) => {
        if (part.removed) return <del key={part}>{part.value.join("")}</del>;
        return part.added ? (
          <ins key={part}>{part.value.join("")}</ins>
        ) : (
          part.value.join("")
        );
      })}
    </div>
  );
}

const FIELDS = {
  key: "Key",
  tags: "Tags",
  refs: "Files",
  pinned: "Pinned",
  expires_at: "Expires",
} as const;

type Fields = Partial<Record<keyof typeof FIELDS, unknown>>;

/** A line for each field besides the content in which two versions of a fact differ. */
export function FieldDiffs({
  before,
  after,
}: {
  before: Fields;
  after: Fields;
}): VNode {
  const names = Object.keys(FIELDS) as (keyof Fields)[];
  const line = (of: Fields, name: keyof Fields): string =>
    `${FIELDS[name]}: ${[of[name] ?? []].flat().join(", ")}`;

  return (
    <>
      {names
        .filter((name) => line(before, name) !== line(after, name))
        .map((name) => (
          <Diff
            key={name}
            before={line(before, name)}
            after={line(after, name)}
          />
        ))}
    </>
  );
}
