import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import { get, withQuery } from "./api.ts";

type Query = Parameters<typeof withQuery>[1];

export interface Loading<Data> {
  /** The last answer. It stays while the next one loads, so that nothing flickers. */
  data: Data | undefined;
  error: Error | undefined;
  isBusy: boolean;
  reload(): void;
}

/** Loads a route, and again when it changes. */
export function useGet<Data>(
  route: string | undefined,
  query: Query = {},
): Loading<Data> {
  return useLoad<Data>(route && withQuery(route, query), get);
}

/** An answer that was overtaken is dropped. */
export function useLoad<Data>(
  url: string | undefined,
  load: (url: string) => Promise<Data>,
): Loading<Data> {
  const [attempt, setAttempt] = useState(0);
  const key = `${attempt} ${url}`;
  const [state, setState] = useState<{
    key?: string;
    data?: Data;
    error?: Error;
  }>({});

  useEffect(() => {
    if (!url) return;
    let isWanted = true;
    load(url).then(
      (data) => isWanted && setState({ key, data }),
      (error) => isWanted && setState({ key, error }),
    );
    return () => {
      isWanted = false;
    };
  }, [url, key, load]);

  return {
    data: url ? state.data : undefined,
    error: state.key === key ? state.error : undefined,
    isBusy: Boolean(url) && state.key !== key,
    reload: () => setAttempt((n) => n + 1),
  };
}

/** Loads it again every `ms` while `isLive` holds for the answer. */
export function usePolling<Data>(
  loading: Loading<Data>,
  isLive: (data: Data) => boolean,
  ms = 1_000,
): Loading<Data> {
  const { data, isBusy, reload } = loading;
  const isPolling = data !== undefined && isLive(data);

  useEffect(() => {
    if (!isPolling || isBusy) return;
    const timer = setTimeout(reload, ms);
    return () => clearTimeout(timer);
  });

  // What is busy is dimmed, which would flicker with every round.
  return { ...loading, isBusy: isBusy && !isPolling };
}

export interface Pages<Item> extends Loading<Item[]> {
  /** Set while there is another page. */
  more: (() => Promise<void>) | undefined;
}

/** A list with a cursor. `field` names the list in each page. */
export function usePages<Item>(
  route: string | undefined,
  field: string,
  query: Query = {},
): Pages<Item> {
  type Page = { next_cursor?: string } & Record<string, unknown>;
  const first = useGet<Page>(route, query);
  const [later, setLater] = useState<{ after?: Page; pages: Page[] }>({
    pages: [],
  });

  const pages = later.after === first.data ? later.pages : [];
  const cursor = (pages.at(-1) ?? first.data)?.next_cursor;
  async function more(): Promise<void> {
    const page = await get<Page>(route ?? "", { ...query, cursor });
    setLater({ after: first.data, pages: [...pages, page] });
  }

  return {
    ...first,
    data:
      first.data &&
      [first.data, ...pages].flatMap((page) => page[field] as Item[]),
    more: cursor && !first.isBusy ? more : undefined,
  };
}

/** Runs one thing at a time, and keeps its error to be shown. */
export function useAction() {
  const [state, setState] = useState<{ isBusy?: boolean; error?: Error }>({});
  const isRunning = useRef(false);

  async function run(work: () => unknown): Promise<void> {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    try {
      await work();
      setState({});
    } catch (error) {
      setState({ error: error as Error });
    }
    isRunning.current = false;
  }
  return { ...state, run };
}

/** The address bar's query, as state: a view can be shared by its link. */
export function useQuery(): [URLSearchParams, (changes: Query) => void] {
  const { url, route } = useLocation();
  const { pathname, searchParams } = new URL(url, location.origin);

  function change(changes: Query): void {
    const now = new URLSearchParams(location.search);
    const current = Object.fromEntries(
      [...now.keys()].map((name) => [name, now.getAll(name)]),
    );
    route(withQuery(pathname, { ...current, ...changes }), true);
  }
  return [searchParams, change];
}

/** Asks before the tab is closed or a link is followed. The router's links unload nothing. */
export function useLeaveWarning(hasUnsavedText: boolean): void {
  useLayoutEffect(() => {
    if (!hasUnsavedText) return;

    function askBeforeLink(event: MouseEvent): void {
      const link = (event.target as Element).closest("a");
      const leaves =
        link &&
        !link.target &&
        link.pathname !== location.pathname &&
        !event.ctrlKey &&
        !event.metaKey;
      if (!leaves || confirm("Leave without saving?")) return;
      event.preventDefault();
      event.stopPropagation();
    }

    const listening = new AbortController();
    const { signal } = listening;
    addEventListener("beforeunload", (event) => event.preventDefault(), {
      signal,
    });
    addEventListener("click", askBeforeLink, { signal, capture: true });
    return () => listening.abort();
  }, [hasUnsavedText]);
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · starlogz`;
  }, [title]);
}
