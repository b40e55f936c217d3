import type { ComponentChildren, VNode } from "preact";
import type { Fact } from "../../../facts/fact.ts";
import { path } from "../api.ts";
import { Time } from "./states.tsx";

export type Shown = Fact & { snippet?: string; highlights?: number[][] };
type Signed = Pick<Fact, "author" | "source_type" | "client" | "imported_by">;

/** Who wrote something, and with what. */
export function Byline({ of }: { of: Signed }): VNode {
  const tool = of.client ?? (of.source_type === "agent" && "an API key");
  return (
    <span>
      <bdi>{of.author}</bdi>
      {tool && (
        <>
          {" "}
          through <bdi>{tool}</bdi>
        </>
      )}
      {of.imported_by && `, imported by ${of.imported_by}`}
    </span>
  );
}

export function Badges({ fact }: { fact: Fact }): VNode {
  return (
    <>
      {fact.pinned && <span class="badge accent">Pinned</span>}
      {fact.stale && <span class="badge warning">Stale</span>}
      {fact.expired && <span class="badge">Expired</span>}
      {fact.superseded_by && <span class="badge">Superseded</span>}
    </>
  );
}

/** A preview is one run of text, in which the marks for code and bold are only noise. */
export function unmarked(text: string): string {
  return text.replace(
    /```\w*|`|(?<=^|\s)\*\*(?!\/)|(?<=[\p{L}\p{N}:.])\*\*(?=[\s.,:;]|$)/gu,
    "",
  );
}

function highlighted({
  content,
  snippet,
  highlights = [],
}: Shown): ComponentChildren {
  if (snippet === undefined) return unmarked(content.slice(0, 600));

  let done = 0;
  const parts = highlights.map(([start = 0, end = 0]) => {
    const [before, match] = [
      snippet.slice(done, start),
      snippet.slice(Math.max(done, start), end),
    ];
    done = Math.max(done, end);
    return [unmarked(before), <mark key={start}>{match}</mark>];
  });
  return [parts, unmarked(snippet.slice(done))];
}

export function FactCard({
  fact,
  showsProject,
  showsReason,
  children,
}: {
  fact: Shown;
  showsProject?: boolean;
  showsReason?: boolean;
  children?: ComponentChildren;
}): VNode {
  return (
    <li class="fact">
      <a class="text" href={path`/facts/${fact.id}`}>
        {fact.key && <code class="key">{fact.key}</code>}
        <span dir="auto">{highlighted(fact)}</span>
      </a>
      {showsReason && <p class="notice">{fact.stale_reason}</p>}
      <div class="meta">
        <Badges fact={fact} />
        {showsProject && <strong>{fact.project}</strong>}
        <Byline of={fact} />
        <Time iso={fact.updated_at} />
        {fact.tags.map((tag) => (
          <span key={tag} class="tag">
            {tag}
          </span>
        ))}
      </div>
      {children && <div class="actions">{children}</div>}
    </li>
  );
}
