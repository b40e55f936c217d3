import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { orgList } from "../../../identity/operations/organisations.ts";
import { type Result, send } from "../api.ts";
import { projectPath, splitList } from "../format.ts";
import { useGet } from "../hooks.ts";
import { Action, Choice, Field, Form, SAVED } from "../parts/controls.tsx";
import { Members } from "../parts/members.tsx";
import type { TabProps } from "../project.ts";
import { Transfer } from "./transfer.tsx";

export function Settings(props: TabProps): VNode {
  const { route, org, slug, isAdmin, mayWrite } = props.project;
  return (
    <>
      <Members team={{ route, org, project: slug, isAdmin }} />
      <Transfer {...props} />
      {mayWrite && <SearchSettings {...props} />}
      {isAdmin && <Ownership {...props} />}
    </>
  );
}

function SearchSettings({ project, changed }: TabProps): VNode {
  return (
    <section>
      <h2>Search</h2>
      <div class="card">
        <Form
          submit="Save search settings"
          kind=""
          run={async (value) => {
            const synonyms = value("synonyms")
              .split("\n")
              .map(splitList)
              .filter((set) => set.length > 0);
            await send("PATCH", `${project.route}/search-settings`, {
              language: value("language"),
              synonyms,
            });
            changed();
            return SAVED;
          }}
        >
          <Choice
            label="Language of the facts"
            name="language"
            chosen={project.language}
            options={project.languages.map((name) => [name, name])}
          />
          <Field
            label="Synonyms"
            name="synonyms"
            hint="one set a line, as in: k8s, kubernetes"
            rows={3}
            defaultValue={project.synonyms
              .map((set) => set.join(", "))
              .join("\n")}
          />
        </Form>
      </div>
    </section>
  );
}

function Ownership({ project, changed }: TabProps): VNode {
  const { route: go } = useLocation();
  const homes =
    useGet<Result<typeof orgList>>("/orgs").data?.orgs.filter(
      ({ role }) => role === "admin",
    ) ?? [];
  const mayMove =
    homes.length > 1 && homes.some(({ slug }) => slug === project.org);

  return (
    <section>
      <h2>Name and owner</h2>
      <div class="card">
        <Form
          submit="Save name and owner"
          kind=""
          run={async (value) => {
            const changes = {
              name: value("name"),
              slug: value("slug"),
              org: value("org"),
            };
            const { org, slug } = await send<{ org: string; slug: string }>(
              "PATCH",
              project.route,
              changes,
            );
            go(`${projectPath(`${org}/${slug}`)}/settings`, true);
            changed();
            return SAVED;
          }}
        >
          <div class="columns">
            <Field
              label="Name"
              name="name"
              defaultValue={project.name}
              required
            />
            <Field
              label="Slug"
              name="slug"
              hint="the old one keeps working"
              defaultValue={project.slug}
              required
            />
            {mayMove && (
              <Choice
                label="Owner"
                name="org"
                chosen={project.org}
                options={homes.map(({ slug }) => [slug, slug])}
              />
            )}
          </div>
        </Form>
      </div>
      <div class="toolbar">
        <p>A deleted project can be restored for 30 days.</p>
        <Action
          kind="danger"
          confirm={`Nobody can read or write ${project.reference} until it is restored.`}
          run={() => send("DELETE", project.route).then(() => go("/"))}
        >
          Delete project
        </Action>
      </div>
    </section>
  );
}
