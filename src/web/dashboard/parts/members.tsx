import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { invitationList } from "../../../identity/operations/invitations.ts";
import { path, type Result, send } from "../api.ts";
import { useAction, useGet } from "../hooks.ts";
import { session } from "../session.ts";
import { Action, Choice, Copyable, Field, Form, Opener } from "./controls.tsx";
import { Problem } from "./problem.tsx";
import { Loaded, Row, Time } from "./states.tsx";

interface Member {
  user: string;
  role: string;
  org_role?: string;
}

/** An organisation, or one of its projects. */
interface Team {
  route: string;
  org: string;
  project?: string;
  isAdmin: boolean;
}

const ROLES: [string, string][] = [
  ["member", "Member: reads and writes"],
  ["viewer", "Viewer: reads only"],
  ["admin", "Admin: also manages people"],
];

export function Members({ team }: { team: Team }): VNode {
  const members = useGet<{ members: Member[] }>(`${team.route}/members`);
  const invitations = useGet<Result<typeof invitationList>>(
    team.isAdmin ? "/invitations" : undefined,
  );
  const open = invitations.data?.sent.filter(
    ({ org, project }) => org === team.org && project === team.project,
  );

  return (
    <section>
      <div class="toolbar">
        <h2>Members</h2>
        {team.isAdmin && (
          <Opener label="Invite someone">
            {(close) => (
              <Invite team={team} close={close} sent={invitations.reload} />
            )}
          </Opener>
        )}
      </div>
      <Loaded from={members}>
        {(data) => (
          <ul class="list">
            {data.members.map((member) => (
              <MemberRow
                key={member.user}
                team={team}
                member={member}
                changed={members.reload}
              />
            ))}
            {open?.map(({ id, user, role, expires_at }) => (
              <Row
                key={id}
                title={user ?? "Anyone with the link"}
                details={
                  <span>
                    Invited as {role}; expires <Time iso={expires_at} />
                  </span>
                }
              >
                <Action
                  run={() =>
                    send("DELETE", path`/invitations/${id}`).then(
                      invitations.reload,
                    )
                  }
                >
                  Withdraw
                </Action>
              </Row>
            ))}
          </ul>
        )}
      </Loaded>
    </section>
  );
}

function MemberRow({
  team,
  member,
  changed,
}: {
  team: Team;
  member: Member;
  changed(): void;
}): VNode {
  const { user, role, org_role } = member;
  const route = team.route + path`/members/${user}`;
  const action = useAction();
  const isMe = user === session.user;
  const isFixed = org_role === "admin" || user === team.org;
  const mayRemove = !isFixed && !org_role && (team.isAdmin || isMe);

  async function remove(): Promise<void> {
    await send("DELETE", route);
    if (isMe) location.assign("/");
    else changed();
  }

  return (
    <Row
      title={
        <strong>
          {user}
          {isMe && " (you)"}
        </strong>
      }
      details={
        team.project &&
        (org_role ? `In ${team.org} as ${org_role}` : "This project only")
      }
    >
      {team.isAdmin && !isFixed ? (
        <select
          aria-label={`Role of ${user}`}
          value={role}
          onChange={({ currentTarget: { value } }) =>
            action.run(() => send("PUT", route, { role: value }).then(changed))
          }
        >
          {ROLES.map(([value]) => (
            <option key={value} value={value}>
              {value}
            </option>
          ))}
        </select>
      ) : (
        <span class="badge">{role}</span>
      )}
      {mayRemove && (
        <Action
          kind="danger"
          run={remove}
          label={isMe ? undefined : `Remove ${user}`}
          confirm={`${user} loses access at once. The facts that they wrote stay.`}
        >
          {isMe ? "Leave" : "Remove"}
        </Action>
      )}
      <Problem error={action.error} />
    </Row>
  );
}

function Invite({
  team,
  close,
  sent,
}: {
  team: Team;
  close(): void;
  sent(): void;
}): VNode {
  const [url, setUrl] = useState<string>();
  if (url) {
    return (
      <Form submit="Done" run={close}>
        <p>
          Send this link. It works once, for seven days, and is shown only now.
        </p>
        <Copyable text={url} label="the link" />
      </Form>
    );
  }

  return (
    <Form
      submit="Create link"
      cancel={close}
      run={async (value) => {
        const offer = { role: value("role"), user: value("user") };
        setUrl(
          (
            await send<{ url: string }>(
              "POST",
              `${team.route}/invitations`,
              offer,
            )
          ).url,
        );
        sent();
      }}
    >
      <Choice label="Role" name="role" options={ROLES} />
      <Field
        label="Username"
        name="user"
        hint="empty for someone without an account"
      />
    </Form>
  );
}
