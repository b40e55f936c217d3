import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { useQuery } from "../../hooks.ts";

const TYPING_PAUSE_MS = 200;

interface Filter {
  label: string;
  /** Its name in the address bar. */
  name: string;
}

/** Like every filter, it starts the list again from its first page. */
export function ChoiceFilter({
  label,
  name,
  options,
}: Filter & { options: [value: string, text: string][] }): VNode {
  const [query, change] = useQuery();
  return (
    <select
      aria-label={label}
      value={query.get(name) ?? ""}
      onChange={({ currentTarget: { value } }) =>
        change({ [name]: value, offset: 0 })
      }
    >
      {options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function TextFilter({ label, name }: Filter): VNode {
  const [query, change] = useQuery();
  const inAddress = query.get(name) ?? "";
  const [typed, setTyped] = useState<string>();
  const pause = useRef<number>(undefined);
  useEffect(() => () => clearTimeout(pause.current), []);

  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={typed ?? inAddress}
      onInput={({ currentTarget: { value } }) => {
        setTyped(value);
        clearTimeout(pause.current);
        pause.current = window.setTimeout(() => {
          change({ [name]: value, offset: 0 });
          setTyped(undefined);
        }, TYPING_PAUSE_MS);
      }}
    />
  );
}
