import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { Fact } from "../../../facts/fact.ts";
import type { factListTags } from "../../../facts/operations/fact-list-tags.ts";
import { path, type Result } from "../api.ts";
import { count } from "../format.ts";
import { useGet, usePages, useQuery } from "../hooks.ts";
import { FactCard } from "../parts/fact-card.tsx";
import { Search, TagFilter } from "../parts/search.tsx";
import { Empty, Heading, Loaded } from "../parts/states.tsx";
import {
  type Project,
  type ProjectData,
  type Tab,
  type TabProps,
  toProject,
} from "../project.ts";
import { Activity } from "./activity.tsx";
import { Editor } from "./editor.tsx";
import { Review, Trash } from "./review.tsx";
import { Settings } from "./settings.tsx";

function tabsWith(more: Tab[]): Tab[] {
  return [
    ["", "Facts", Facts],
    ["review", "Review", Review],
    ["activity", "Activity", Activity],
    ["trash", "Trash", Trash],
    ...more,
    ["settings", "Settings", Settings],
  ];
}

export function ProjectPage({
  org,
  slug,
  tab = "",
  below,
  moreTabs,
}: {
  org: string;
  slug: string;
  tab?: string;
  below: string[];
  moreTabs: Tab[];
}): VNode {
  const loading = useGet<ProjectData>(path`/projects/${`${org}/${slug}`}`);
  const { route } = useLocation();
  const tabs = tabsWith(moreTabs);

  return (
    <Loaded from={loading}>
      {(data) => {
        const project = toProject(data);
        const { page, name, reference, fact_count, mayWrite } = project;
        if (tab === "new" && mayWrite) {
          return (
            <>
              <a class="crumb" href={page}>
                {name}
              </a>
              <Heading title="New fact" />
              <Editor project={project} cancel={() => route(page)} />
            </>
          );
        }

        const [current, , View] = tabs.find(([segment]) => segment === tab) ?? [
          "",
          "",
          Facts,
        ];
        return (
          <>
            <Heading
              title={name}
              about={`${reference} · ${count(fact_count, "fact")}${mayWrite ? "" : " · you are a viewer"}`}
            >
              {mayWrite && current !== "databases" && (
                <a class="button primary" href={`${page}/new`}>
                  New fact
                </a>
              )}
            </Heading>
            <nav class="tabs" aria-label="Project">
              {tabs.map(([segment, label]) => (
                <a
                  key={segment}
                  href={segment ? `${page}/${segment}` : page}
                  aria-current={segment === current ? "page" : undefined}
                >
                  {label}
                </a>
              ))}
            </nav>
            <View
              key={project.id}
              project={project}
              changed={loading.reload}
              below={below}
            />
          </>
        );
      }}
    </Loaded>
  );
}

function Facts({ project }: TabProps): VNode {
  return (
    <Search project={project.reference}>
      <Newest project={project} />
    </Search>
  );
}

function Newest({ project }: { project: Project }): VNode {
  const [query, change] = useQuery();
  const tag = query.get("tag") ?? undefined;
  const include_hidden = query.has("hidden");
  const facts = usePages<Fact>(`${project.route}/facts`, "facts", {
    tag,
    include_hidden,
    limit: 30,
  });
  const tags = useGet<Result<typeof factListTags>>(`${project.route}/tags`, {
    limit: 12,
  });

  if (project.fact_count === 0) {
    return (
      <Empty title="No facts yet">
        <a href="/connect">Connect an agent</a>
        {project.mayWrite && (
          <>
            , <a href={`${project.page}/new`}>write one</a> or{" "}
            <a href={`${project.page}/settings`}>import a file</a>
          </>
        )}
        .
      </Empty>
    );
  }

  return (
    <>
      <div aria-busy={tags.isBusy}>
        <TagFilter tags={tags.data?.tags ?? []} isSingle />
      </div>
      <div class="toolbar">
        <span class="meta">Most recently changed first</span>
        <label class="check">
          <input
            type="checkbox"
            checked={include_hidden}
            onChange={() => change({ hidden: !include_hidden })}
          />{" "}
          Expired and superseded too
        </label>
      </div>
      <Loaded from={facts}>
        {(list) =>
          list.length === 0 ? (
            <Empty title="No such facts" />
          ) : (
            <ul class="list">
              {list.map((fact) => (
                <FactCard key={fact.id} fact={fact} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}
