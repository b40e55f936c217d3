import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { orgList } from "../../../identity/operations/organisations.ts";
import { path, type Result, send } from "../api.ts";
import { splitList } from "../format.ts";
import { useGet } from "../hooks.ts";
import { Choice, Field, Form, Opener, SAVED } from "../parts/controls.tsx";
import { Members } from "../parts/members.tsx";
import { Empty, Heading, Loaded, Row } from "../parts/states.tsx";

type Orgs = Result<typeof orgList>;

export function Teams(): VNode {
  const orgs = useGet<Orgs>("/orgs");
  const { route } = useLocation();

  return (
    <>
      <Heading
        title="Teams"
        about="A team's members share all of its projects."
      >
        <Opener label="New team">
          {(close) => (
            <Form
              submit="Create"
              cancel={close}
              run={async (value) =>
                route(
                  path`/teams/${(await send<{ slug: string }>("POST", "/orgs", { slug: value("slug") })).slug}`,
                )
              }
            >
              <Field
                label="Short name"
                name="slug"
                hint="as in acme/lantern"
                required
              />
            </Form>
          )}
        </Opener>
      </Heading>
      <Loaded from={orgs}>
        {(data) => (
          <ul class="list">
            {data.orgs.map(({ slug, name, role, personal }) => (
              <Row
                key={slug}
                title={<a href={path`/teams/${slug}`}>{name}</a>}
                details={personal ? `Personal projects of ${slug}` : slug}
              >
                <span class="badge">{role}</span>
              </Row>
            ))}
          </ul>
        )}
      </Loaded>
    </>
  );
}

export function Team({ slug }: { slug: string }): VNode {
  const orgs = useGet<Orgs>("/orgs");
  const route = path`/orgs/${slug}`;

  return (
    <Loaded from={orgs}>
      {(data) => {
        const org = data.orgs.find((one) => one.slug === slug);
        if (!org)
          return (
            <Empty title="No such team">
              It does not exist, or you are not a member.
            </Empty>
          );

        const isAdmin = org.role === "admin";
        return (
          <>
            <a class="crumb" href="/teams">
              Teams
            </a>
            <Heading
              title={org.name}
              about={`Its projects are named ${slug}/…`}
            >
              {isAdmin && (
                <a class="button" href={path`/audit?org=${slug}`}>
                  Audit log
                </a>
              )}
            </Heading>
            <Members team={{ route, org: slug, isAdmin }} />
            {isAdmin && (
              <TeamSettings org={org} route={route} changed={orgs.reload} />
            )}
          </>
        );
      }}
    </Loaded>
  );
}

function TeamSettings({
  org,
  route,
  changed,
}: {
  org: Orgs["orgs"][number];
  route: string;
  changed(): void;
}): VNode {
  return (
    <section>
      <h2>Name, and who may join without an invitation</h2>
      <div class="card">
        <Form
          submit="Save"
          kind=""
          run={async (value) => {
            await send("PATCH", route, {
              name: value("name"),
              join_role: value("join_role"),
              email_domains: splitList(value("email_domains")),
              github_orgs: splitList(value("github_orgs")),
            });
            changed();
            return SAVED;
          }}
        >
          <div class="columns">
            <Field label="Name" name="name" defaultValue={org.name} required />
            <Choice
              label="They join as"
              name="join_role"
              chosen={org.join_role}
              options={[
                ["member", "member"],
                ["viewer", "viewer"],
              ]}
            />
            <Field
              label="Verified email domains"
              name="email_domains"
              defaultValue={org.email_domains.join(", ")}
            />
            <Field
              label="GitHub organisations"
              name="github_orgs"
              defaultValue={org.github_orgs.join(", ")}
            />
          </div>
        </Form>
      </div>
    </section>
  );
}
