import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import type { searchPage } from "../../../facts/operations/search-page.ts";
import type { searchSuggest } from "../../../facts/operations/search-suggest.ts";
import type { Result } from "../api.ts";
import { count } from "../format.ts";
import { useGet, useQuery } from "../hooks.ts";
import { FactCard } from "./fact-card.tsx";
import { Empty, Loaded } from "./states.tsx";

const TYPING_PAUSE_MS = 150;
const PAGE = 20;

/** A search box whose state is in the address. `children` shows while it is empty. */
export function Search({
  project,
  children,
}: {
  project: string;
  children: ComponentChildren;
}): VNode {
  const [query, change] = useQuery();
  const q = query.get("q") ?? "";
  return (
    <>
      <SearchBox
        project={project}
        q={q}
        search={(text) => change({ q: text, offset: 0 })}
      />
      {q.trim() ? <Results project={project} /> : children}
    </>
  );
}

function SearchBox({
  project,
  q,
  search,
}: {
  project: string;
  q: string;
  search(q: string): void;
}): VNode {
  const [typed, setTyped] = useState(q);
  const input = useRef<HTMLInputElement>(null);
  const pause = useRef<number>(undefined);
  const listId = useId();
  const { data } = useGet<Result<typeof searchSuggest>>(
    q.trim() ? "/search/suggestions" : undefined,
    { project, q, limit: 5 },
  );

  useEffect(() => {
    if (document.activeElement !== input.current) setTyped(q);
  }, [q]);

  useEffect(() => {
    function focusOnSlash(event: KeyboardEvent): void {
      if (
        event.key !== "/" ||
        (event.target as Element).matches("input, textarea, select")
      )
        return;
      event.preventDefault();
      input.current?.focus();
    }
    addEventListener("keydown", focusOnSlash);
    return () => {
      removeEventListener("keydown", focusOnSlash);
      clearTimeout(pause.current);
    };
  }, []);

  return (
    <search>
      <input
        ref={input}
        type="search"
        aria-label="Search facts"
        placeholder="Ask a question, or type an identifier"
        maxLength={2_000}
        autocomplete="off"
        list={listId}
        value={typed}
        onInput={({ currentTarget: { value } }) => {
          setTyped(value);
          clearTimeout(pause.current);
          pause.current = window.setTimeout(
            () => search(value),
            TYPING_PAUSE_MS,
          );
        }}
      />
      <kbd title="Press / to search">/</kbd>
      <datalist id={listId}>
        {data?.suggestions
          .filter((one) => one !== typed.toLowerCase())
          .map((one) => (
            <option key={one} value={one} />
          ))}
      </datalist>
    </search>
  );
}

/** Tags to switch on and off. `isSingle` allows one at a time. */
export function TagFilter({
  tags,
  isSingle,
}: {
  tags: { name: string; count?: number }[];
  isSingle?: boolean;
}): VNode {
  const [query, change] = useQuery();
  const chosen = query.getAll("tag").slice(0, isSingle ? 1 : undefined);
  const all = [
    ...chosen
      .filter((name) => !tags.some((tag) => tag.name === name))
      .map((name) => ({ name, count: undefined })),
    ...tags,
  ];

  function toggle(name: string): void {
    const others = isSingle ? [] : chosen.filter((other) => other !== name);
    change({
      tag: chosen.includes(name) ? others : [...others, name],
      offset: 0,
    });
  }

  return (
    <div class="chips">
      {all.map(({ name, count: uses }) => (
        <button
          key={name}
          type="button"
          aria-pressed={chosen.includes(name)}
          onClick={() => toggle(name)}
        >
          {name} {uses && <small>{uses.toLocaleString("en")}</small>}
        </button>
      ))}
    </div>
  );
}

function Results({ project }: { project: string }): VNode {
  const [query, change] = useQuery();
  const offset = Number(query.get("offset")) || 0;
  const sort = query.get("sort") ?? "relevance";
  const tags = query.getAll("tag");
  const results = useGet<Result<typeof searchPage>>("/search", {
    project,
    q: query.get("q") ?? "",
    tags: tags.length > 0 && JSON.stringify(tags),
    sort,
    offset,
    limit: PAGE,
    facets: true,
  });

  function turnTo(next: number): void {
    change({ offset: next });
    scrollTo(0, 0);
  }

  return (
    <Loaded from={results}>
      {({ facts, facets = [], total, total_is_exact, next_offset, hint }) => (
        <>
          <TagFilter tags={facets} />
          <div class="toolbar">
            <span class="meta" role="status">
              {total_is_exact ? "" : "Over "}
              {count(total, "match", "matches")}
              {total > 0 && hint && `. ${hint}`}
            </span>
            <select
              aria-label="Sort"
              value={sort}
              onChange={(event) =>
                change({ sort: event.currentTarget.value, offset: 0 })
              }
            >
              <option value="relevance">Best match</option>
              <option value="newest">Newest</option>
              <option value="oldest">Oldest</option>
            </select>
          </div>
          {facts.length === 0 ? (
            <Empty title="Nothing matches">
              Try other words{tags.length > 0 && ", or fewer tags"}.
            </Empty>
          ) : (
            <ul class="list">
              {facts.map((fact) => (
                <FactCard
                  key={fact.id}
                  fact={fact}
                  showsProject={project === "*"}
                />
              ))}
            </ul>
          )}
          <div class="more actions">
            {offset > 0 && (
              <button
                type="button"
                onClick={() => turnTo(Math.max(0, offset - PAGE))}
              >
                Previous
              </button>
            )}
            {next_offset && (
              <button type="button" onClick={() => turnTo(next_offset)}>
                Next
              </button>
            )}
          </div>
        </>
      )}
    </Loaded>
  );
}
