import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";

const STEP = 50;

/** Gives `children` the first of the items, and more of them on request. */
export function InSteps<Item>({
  items,
  children,
}: {
  items: Item[];
  children(shown: Item[]): ComponentChildren;
}): VNode {
  const [most, setMost] = useState(STEP);
  return (
    <>
      {children(items.slice(0, most))}
      {items.length > most && (
        <div class="more">
          <button type="button" onClick={() => setMost(most * 3)}>
            Show more of {items.length.toLocaleString("en")}
          </button>
        </div>
      )}
    </>
  );
}

/** A list of any length, or `empty`. */
export function LongList<Item>({
  items,
  empty,
  children,
}: {
  items: Item[];
  empty: VNode;
  children(item: Item): VNode;
}): VNode {
  if (items.length === 0) return empty;
  return (
    <InSteps items={items}>
      {(shown) => <ul class="list">{shown.map(children)}</ul>}
    </InSteps>
  );
}
