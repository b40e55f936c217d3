import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import type { factGet } from "../../../facts/operations/fact-get.ts";
import type { factHistory } from "../../../facts/operations/fact-history.ts";
import { get, path, type Result, send, withQuery } from "../api.ts";
import { useGet, useLoad } from "../hooks.ts";
import { Action, Field, Form, Opener } from "../parts/controls.tsx";
import { Badges, Byline } from "../parts/fact-card.tsx";
import { Markdown } from "../parts/markdown.tsx";
import { Heading, Loaded, Time } from "../parts/states.tsx";
import { type Project, type ProjectData, toProject } from "../project.ts";
import { Editor } from "./editor.tsx";
import { History } from "./history.tsx";

type WholeFact = Result<typeof factGet>;

/** A deleted fact can only be read by its revision. A live one must not be: a revision is never stale. */
async function readFact(route: string): Promise<WholeFact> {
  const {
    revisions: [latest],
  } = await get<Result<typeof factHistory>>(`${route}/history`);
  const last = await get<WholeFact>(route, { revision: latest?.revision });
  return last.deleted ? last : get(route);
}

export function FactPage({ id, view }: { id: string; view?: string }): VNode {
  const route = path`/facts/${id}`;
  const { route: go } = useLocation();

  const fact = useLoad(route, readFact);
  const project = useGet<ProjectData>(
    fact.data && path`/projects/${fact.data.project}`,
  );
  const waitingFor = [fact, project].find(({ data }) => !data);
  if (waitingFor || !fact.data || !project.data)
    return <Loaded<unknown> from={waitingFor ?? fact}>{() => null}</Loaded>;

  const props = {
    fact: fact.data,
    project: toProject(project.data),
    changed: fact.reload,
  };
  const { deleted, key } = fact.data;
  const isEditing = view === "edit" && props.project.mayWrite && !deleted;
  function leaveEditor(): void {
    fact.reload();
    go(route, true);
  }

  return (
    <>
      <a class="crumb" href={props.project.page}>
        {props.project.name}
      </a>
      <Heading title={key ?? "Fact"}>
        {!isEditing && props.project.mayWrite && <Actions {...props} />}
      </Heading>
      {isEditing ? (
        <Editor
          project={props.project}
          fact={fact.data}
          cancel={leaveEditor}
          saved={leaveEditor}
        />
      ) : (
        <>
          <Body {...props} />
          <History
            key={fact.data.revision}
            id={id}
            mayWrite={props.project.mayWrite}
            changed={fact.reload}
          />
        </>
      )}
    </>
  );
}

interface Props {
  fact: WholeFact;
  project: Project;
  changed(): void;
}

function Actions({ fact, project, changed }: Props): VNode {
  const route = path`/facts/${fact.id}`;
  const { route: go } = useLocation();
  const post = (action: string, body: object): Promise<void> =>
    send("POST", `${route}/${action}`, body).then(changed);

  if (fact.deleted) {
    return (
      <>
        <Action
          kind="primary"
          run={() => post("restore", { revision: fact.revision })}
        >
          Restore
        </Action>
        {project.isAdmin && (
          <Action
            kind="danger"
            confirm="The fact and its whole history are erased for good."
            run={() =>
              send("POST", `${route}/purge`).then(() => go(project.page))
            }
          >
            Erase
          </Action>
        )}
      </>
    );
  }

  return (
    <>
      <a class="button primary" href={`${route}/edit`}>
        Edit
      </a>
      <Action run={() => post("verify", { still_true: true })}>
        Still true
      </Action>
      <Opener label="Dispute">
        {(close) => (
          <Form
            submit="Dispute"
            cancel={close}
            run={(value) =>
              post("verify", { still_true: false, note: value("note") }).then(
                close,
              )
            }
          >
            <Field label="What is wrong?" name="note" rows={3} />
          </Form>
        )}
      </Opener>
      <Action kind="danger" run={() => send("DELETE", route).then(changed)}>
        Delete
      </Action>
    </>
  );
}

function Body({ fact, project }: Props): VNode {
  const link = (id: string, text: string): VNode => (
    <a key={id} href={path`/facts/${id}`}>
      {text}
    </a>
  );
  const details: [string, VNode | VNode[] | false | undefined | ""][] = [
    ["Written by", <Byline key="by" of={fact} />],
    ["Changed", <Time key="at" iso={fact.updated_at} />],
    ["Verified", fact.verified_at && <Time iso={fact.verified_at} />],
    ["Expires", fact.expires_at && <Time iso={fact.expires_at} />],
    [
      "Tags",
      fact.tags.map((tag) => (
        <a key={tag} class="tag" href={withQuery(project.page, { tag })}>
          {tag}
        </a>
      )),
    ],
    ["Files", fact.refs?.map((ref) => <code key={ref}>{ref}</code>)],
    ["Commit", fact.commit && <code>{fact.commit.slice(0, 12)}</code>],
    [
      "Links to",
      fact.links.map(({ key, id }) =>
        id ? link(id, key) : <span key={key}>{key} (no such fact)</span>,
      ),
    ],
    [
      "Linked from",
      fact.backlinks.map(({ id, key, preview }) => link(id, key ?? preview)),
    ],
  ];

  return (
    <div class="with-aside">
      <article class="card">
        {fact.deleted && (
          <p class="notice">This fact is in the trash. Agents do not see it.</p>
        )}
        {fact.stale_reason && (
          <p class="notice">It may no longer be true: {fact.stale_reason}</p>
        )}
        {fact.superseded_by && (
          <p class="notice">
            Superseded by {link(fact.superseded_by, "a newer fact")}.
          </p>
        )}
        <Markdown text={fact.content} links={fact.links} />
        <div class="meta">
          <Badges fact={fact} />
        </div>
      </article>
      <dl>
        {details
          .filter(([, value]) => value && [value].flat().length > 0)
          .map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
      </dl>
    </div>
  );
}
