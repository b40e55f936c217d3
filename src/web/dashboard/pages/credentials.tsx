import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { projectOverview } from "../../../facts/operations/project-overview.ts";
import type { apiKeyList } from "../../../identity/operations/api-keys.ts";
import type { connectionList } from "../../../identity/operations/connections.ts";
import { path, type Result, send } from "../api.ts";
import { splitList } from "../format.ts";
import { useGet } from "../hooks.ts";
import {
  Action,
  Choice,
  Copyable,
  Field,
  Form,
  Opener,
} from "../parts/controls.tsx";
import { Empty, Heading, Loaded, Row, Time } from "../parts/states.tsx";
import { session } from "../session.ts";

const ACCESS: [string, string][] = [
  ["facts:read,facts:write", "Read and write"],
  ["facts:read", "Read only"],
  ["facts:read,facts:write,org:admin", "Read, write and manage teams"],
];
const DATABASE_ACCESS: [string, string][] = [
  ["", "None"],
  ["databases:read", "Read only"],
  ["databases:read,databases:write", "Read and write"],
];
const LIFETIMES: [string, string][] = [
  ["90", "In 90 days"],
  ["7", "In 7 days"],
  ["365", "In a year"],
  ["", "Never"],
];

function inWords(scopes: string[], names: [string, string][]): string {
  return (
    names.find(([value]) => value === scopes.join())?.[1] ?? scopes.join(", ")
  );
}

function Rights({
  of,
}: {
  of: {
    scopes: string[];
    project?: string | undefined;
    last_used_at?: string | undefined;
  };
}): VNode {
  const { memory, databases } = Object.groupBy(of.scopes, (scope) =>
    scope.startsWith("databases:") ? "databases" : "memory",
  );
  return (
    <>
      {memory && <span class="badge">{inWords(memory, ACCESS)}</span>}
      {databases && (
        <span class="badge">
          Databases: {inWords(databases, DATABASE_ACCESS).toLowerCase()}
        </span>
      )}
      <span>{of.project ? `Only ${of.project}` : "All projects"}</span>
      <span>
        {of.last_used_at ? (
          <>
            Used <Time iso={of.last_used_at} />
          </>
        ) : (
          "Never used"
        )}
      </span>
    </>
  );
}

export function Keys(): VNode {
  const keys = useGet<Result<typeof apiKeyList>>("/apikeys");
  return (
    <>
      <Heading
        title="API keys"
        about="For scripts, CI and agents that cannot open a browser."
      >
        <Opener label="New key" kind="primary">
          {(close) => <NewKey close={close} made={keys.reload} />}
        </Opener>
      </Heading>
      <Loaded from={keys}>
        {({ api_keys }) =>
          api_keys.length === 0 ? (
            <Empty title="No keys">
              Clients that sign in through a browser need none.
            </Empty>
          ) : (
            <ul class="list">
              {api_keys.map((key) => (
                <Row
                  key={key.id}
                  title={
                    <>
                      <strong>{key.name}</strong> <code>…{key.hint}</code>
                    </>
                  }
                  details={
                    <>
                      <Rights of={key} />
                      {key.expires_at && (
                        <span>
                          Expiry <Time iso={key.expires_at} />
                        </span>
                      )}
                    </>
                  }
                >
                  <Action
                    kind="danger"
                    label={`Revoke ${key.name}`}
                    confirm="Whatever uses this key stops working at once."
                    run={() =>
                      send("DELETE", path`/apikeys/${key.id}`).then(keys.reload)
                    }
                  >
                    Revoke
                  </Action>
                </Row>
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}

function NewKey({ close, made }: { close(): void; made(): void }): VNode {
  const [secret, setSecret] = useState<string>();
  const projects =
    useGet<Result<typeof projectOverview>>("/projects").data?.projects ?? [];
  if (secret) {
    return (
      <Form submit="Done" run={close}>
        <p>
          Copy the key now: it is not shown again. Send it as a Bearer token, or
          set it as STARLOGZ_TOKEN.
        </p>
        <Copyable text={secret} label="the key" />
      </Form>
    );
  }

  return (
    <Form
      submit="Create key"
      cancel={close}
      run={async (value) => {
        const days = Number(value("days"));
        const expires_at = days
          ? new Date(Date.now() + days * 86_400_000)
          : undefined;
        const terms = {
          name: value("name"),
          scopes: splitList(`${value("scopes")},${value("databases")}`),
          project: value("project"),
          expires_at,
        };
        setSecret(
          (await send<{ api_key: string }>("POST", "/apikeys", terms)).api_key,
        );
        made();
      }}
    >
      <Field label="Name" name="name" hint="what it is for" required />
      <Choice label="Access" name="scopes" options={ACCESS} />
      {session.hasDatabases && (
        <Choice
          label="Tenant databases"
          name="databases"
          options={DATABASE_ACCESS}
        />
      )}
      <Choice
        label="Projects"
        name="project"
        options={[
          ["", "All of mine"],
          ...projects.map(({ id, org, slug }): [string, string] => [
            id,
            `Only ${org}/${slug}`,
          ]),
        ]}
      />
      <Choice label="Expires" name="days" options={LIFETIMES} />
    </Form>
  );
}

export function Clients(): VNode {
  const clients = useGet<Result<typeof connectionList>>("/connections");
  return (
    <>
      <Heading
        title="Connected clients"
        about="Applications that you have allowed to use starlogz as you."
      >
        <a class="button" href="/connect">
          Connect another
        </a>
      </Heading>
      <Loaded from={clients}>
        {({ connections }) =>
          connections.length === 0 ? (
            <Empty title="No client is connected" />
          ) : (
            <ul class="list">
              {connections.map((one) => (
                <Row
                  key={one.id}
                  title={
                    <strong>
                      <bdi>{one.client}</bdi>
                    </strong>
                  }
                  details={
                    <>
                      <Rights of={one} />
                      <span>
                        Allowed <Time iso={one.created_at} />
                      </span>
                    </>
                  }
                >
                  <Action
                    kind="danger"
                    label={`Revoke ${one.client}`}
                    confirm="It loses access at once, and must ask you again."
                    run={() =>
                      send("DELETE", path`/connections/${one.id}`).then(
                        clients.reload,
                      )
                    }
                  >
                    Revoke
                  </Action>
                </Row>
              ))}
            </ul>
          )
        }
      </Loaded>
    </>
  );
}
