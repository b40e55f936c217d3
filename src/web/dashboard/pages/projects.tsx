import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { projectOverview } from "../../../facts/operations/project-overview.ts";
import type { invitationList } from "../../../identity/operations/invitations.ts";
import type { orgList } from "../../../identity/operations/organisations.ts";
import { path, type Result, send } from "../api.ts";
import { count, projectPath } from "../format.ts";
import { useGet } from "../hooks.ts";
import { Action, Choice, Field, Form, Opener } from "../parts/controls.tsx";
import { Search } from "../parts/search.tsx";
import { Heading, Loaded, Row, Time } from "../parts/states.tsx";
import { session } from "../session.ts";
import { Connect } from "./connect.tsx";

type Overview = Result<typeof projectOverview>;

export function Projects(): VNode {
  const overview = useGet<Overview>("/projects");
  const newProject = (
    <Opener label="New project">
      {(close) => <NewProject close={close} />}
    </Opener>
  );

  return (
    <>
      <Offers accepted={overview.reload} />
      <Loaded from={overview}>
        {({ projects }) =>
          projects.length === 0 ? (
            <>
              <Connect title="Welcome to starlogz" />
              <div class="toolbar">
                <p>Or start by hand, to write or import facts here.</p>
                {newProject}
              </div>
            </>
          ) : (
            <>
              <Heading title="Projects">{newProject}</Heading>
              <Search project="*">
                <ul class="tiles">
                  {projects.map((project) => (
                    <Tile key={project.id} project={project} />
                  ))}
                </ul>
              </Search>
            </>
          )
        }
      </Loaded>
      <DeletedProjects restored={overview.reload} />
    </>
  );
}

function Tile({ project }: { project: Overview["projects"][number] }): VNode {
  const reference = `${project.org}/${project.slug}`;
  return (
    <li>
      <a href={projectPath(reference)}>
        <strong>{project.name}</strong>
        <span class="meta">{reference}</span>
        <span class="meta figures">
          <b>{count(project.fact_count, "fact")}</b>
          {project.stale_count > 0 && (
            <span class="badge warning">{project.stale_count} stale</span>
          )}
          <Time iso={project.changed_at} />
        </span>
      </a>
    </li>
  );
}

function NewProject({ close }: { close(): void }): VNode {
  const { route } = useLocation();
  const orgs =
    useGet<Result<typeof orgList>>("/orgs").data?.orgs.filter(
      ({ role }) => role !== "viewer",
    ) ?? [];

  return (
    <Form
      submit="Create"
      cancel={close}
      run={async (value) => {
        const made = await send<{ org: string; slug: string }>(
          "POST",
          "/projects",
          { name: value("name"), org: value("org") },
        );
        route(projectPath(`${made.org}/${made.slug}`));
      }}
    >
      <Field
        label="Name"
        name="name"
        hint="usually the repository's"
        required
      />
      {orgs.length > 1 && (
        <Choice
          label="Owner"
          name="org"
          chosen={session.user}
          options={orgs.map(({ slug }) => [slug, slug])}
        />
      )}
    </Form>
  );
}

/** Invitations to the user, and organisations that are open to them. */
function Offers({ accepted }: { accepted(): void }): VNode | null {
  const invitations = useGet<Result<typeof invitationList>>("/invitations");
  const orgs = useGet<Result<typeof orgList>>("/orgs");
  const received = invitations.data?.received ?? [];
  const joinable = orgs.data?.joinable ?? [];
  if (received.length + joinable.length === 0) return null;

  const answer =
    (method: string, route: string, body?: object) =>
    async (): Promise<void> => {
      await send(method, route, body);
      for (const reload of [invitations.reload, orgs.reload, accepted])
        reload();
    };
  return (
    <ul class="list offers" aria-label="Waiting for you">
      {received.map(({ id, org, project, role, invited_by }) => (
        <Row
          key={id}
          title={
            <>
              {invited_by} invites you to{" "}
              <strong>{project ? `${org}/${project}` : org}</strong> as {role}.
            </>
          }
        >
          <Action
            kind="primary"
            run={answer("POST", "/invitations/accept", { invitation: id })}
          >
            Accept
          </Action>
          <Action run={answer("DELETE", path`/invitations/${id}`)}>
            Decline
          </Action>
        </Row>
      ))}
      {joinable.map(({ slug, role }) => (
        <Row
          key={slug}
          title={
            <>
              You may join <strong>{slug}</strong> as {role}.
            </>
          }
        >
          <Action run={answer("POST", path`/orgs/${slug}/join`)}>Join</Action>
        </Row>
      ))}
    </ul>
  );
}

function DeletedProjects({ restored }: { restored(): void }): VNode | null {
  const { data, reload } = useGet<Overview>("/projects", { deleted: true });
  const own = data?.projects.filter(({ role }) => role === "admin") ?? [];
  if (own.length === 0) return null;

  return (
    <section>
      <h2>Deleted projects</h2>
      <ul class="list">
        {own.map(({ id, name, recoverable_until }) => (
          <Row
            key={id}
            title={<strong>{name}</strong>}
            details={
              <span>
                Erased <Time iso={recoverable_until} />
              </span>
            }
          >
            <Action
              run={() =>
                send("POST", path`/projects/${id}/restore`)
                  .then(reload)
                  .then(restored)
              }
            >
              Restore
            </Action>
            <Action
              kind="danger"
              confirm={`${name} and its facts are erased for good.`}
              run={() =>
                send("DELETE", path`/projects/${id}`, { hard: true }).then(
                  reload,
                )
              }
            >
              Erase now
            </Action>
          </Row>
        ))}
      </ul>
    </section>
  );
}
