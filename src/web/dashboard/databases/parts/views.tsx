import { type ComponentChildren, Fragment, type VNode } from "preact";
import { useProject } from "../current-project.ts";

/** Links to the views under `route`, and the current one. By default that is the first. */
export function Views({
  label,
  route,
  current,
  views,
}: {
  label: string;
  route: string;
  current: string | undefined;
  views: ([segment: string, label: string, view: VNode] | false)[];
}): VNode {
  const { pageOf } = useProject();
  const offered = views.filter((view) => view !== false);
  const [shown, , view] =
    offered.find(([segment]) => segment === current) ?? offered[0] ?? [];

  return (
    <>
      <nav class="views" aria-label={label}>
        {offered.map(([segment, text]) => (
          <a
            key={segment}
            href={pageOf(segment ? `${route}/${segment}` : route)}
            aria-current={segment === shown ? "page" : undefined}
          >
            {text}
          </a>
        ))}
      </nav>
      <Fragment key={shown}>{view}</Fragment>
    </>
  );
}

export function Crumb({
  route,
  children,
}: {
  route: string;
  children: string;
}): VNode {
  return (
    <a class="crumb" href={useProject().pageOf(route)}>
      {children}
    </a>
  );
}

/** The head of one workspace's, tenant's or deployment's page. */
export function Subject({
  title,
  details,
  children,
}: {
  title: string;
  details: ComponentChildren;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="heading subject">
      <div>
        <h2>{title}</h2>
        <div class="meta">{details}</div>
      </div>
      <div class="actions">{children}</div>
    </div>
  );
}
