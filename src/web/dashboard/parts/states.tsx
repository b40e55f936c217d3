import type { ComponentChildren, VNode } from "preact";
import { when } from "../format.ts";
import { type Loading, type Pages, useTitle } from "../hooks.ts";
import { Action } from "./controls.tsx";
import { Problem } from "./problem.tsx";

export function Empty({
  title,
  children,
}: {
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

/** Shows a placeholder, then the error or whatever `children` makes of the data. */
export function Loaded<Data>({
  from,
  children,
}: {
  from: Loading<Data> | (Loading<Data> & Pick<Pages<unknown>, "more">);
  children(data: Data): ComponentChildren;
}): VNode {
  if (from.error) {
    return (
      <div>
        <Problem error={from.error} />
        <Action run={from.reload}>Try again</Action>
      </div>
    );
  }
  if (from.data === undefined)
    return <div class="skeleton" role="status" aria-label="Loading" />;

  return (
    <div aria-busy={from.isBusy}>
      {children(from.data)}
      {"more" in from && from.more && (
        <div class="more">
          <Action run={from.more}>Show more</Action>
        </div>
      )}
    </div>
  );
}

export function Heading({
  title,
  about,
  children,
}: {
  title: string;
  about?: ComponentChildren;
  children?: ComponentChildren;
}): VNode {
  useTitle(title);
  return (
    <div class="heading">
      <div>
        <h1>{title}</h1>
        {about && <p>{about}</p>}
      </div>
      {children && <div class="actions">{children}</div>}
    </div>
  );
}

export function Time({
  iso,
  otherwise = "",
}: {
  iso: string | undefined;
  otherwise?: string;
}): VNode {
  if (!iso) return <span>{otherwise}</span>;
  return (
    <time dateTime={iso} title={new Date(iso).toLocaleString()}>
      {when(iso)}
    </time>
  );
}

/** One line of a list: what it is, details beneath, and what can be done with it. */
export function Row({
  title,
  details,
  children,
}: {
  title: ComponentChildren;
  details?: ComponentChildren;
  children?: ComponentChildren;
}): VNode {
  return (
    <li class="row">
      <div>
        <div>{title}</div>
        {details && <div class="meta">{details}</div>}
      </div>
      {children && <div class="actions">{children}</div>}
    </li>
  );
}
