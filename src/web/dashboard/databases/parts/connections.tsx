import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { get } from "../../api.ts";
import { Action, Copyable } from "../../parts/controls.tsx";
import { useProject } from "../current-project.ts";
import type { ProxyPassword, Workspace } from "../shapes.ts";
import { Sql } from "./grid.tsx";

type Connection = Workspace["connection"];

const isRedis = ({ connection_string }: Connection): boolean =>
  connection_string.startsWith("redis");

/** How an application reaches these databases. */
export function Connections({ to }: { to: Connection[] }): VNode {
  const postgres = to.filter((one) => !isRedis(one));
  const redis = to.filter(isRedis);

  return (
    <section>
      <h2>Connection</h2>
      {postgres.length > 0 && (
        <WithPassword
          label="the connection string"
          texts={(real) =>
            postgres.map(({ connection_string, password }) =>
              connection_string.replace(password, real ?? password),
            )
          }
        />
      )}
      {redis.map(({ connection_string: text }) => (
        <Copyable key={text} text={text} label="the Redis address" />
      ))}
      {redis.length > 0 && (
        <p>
          The password for Redis is an <a href="/keys">API key</a> that may
          write to databases.
        </p>
      )}
    </section>
  );
}

/** Texts that hold the proxy password, which is fetched only when it is asked for. */
export function WithPassword({
  label,
  texts,
}: {
  label: string;
  texts(password: string | undefined): string[];
}): VNode {
  const { mayWrite, isAdmin, inProject, send } = useProject();
  const [password, setPassword] = useState<string>();
  const reveal = (answer: ProxyPassword): void =>
    setPassword(answer.proxy_password);

  return (
    <>
      {texts(password).map((text) =>
        password ? (
          <Copyable key={text} text={text} label={label} />
        ) : (
          <Sql key={text}>{text}</Sql>
        ),
      )}
      <div class="actions">
        {mayWrite && (
          <Action
            run={() =>
              password
                ? setPassword(undefined)
                : get<ProxyPassword>(inProject("/proxy-password")).then(reveal)
            }
          >
            {password ? "Hide password" : "Reveal password"}
          </Action>
        )}
        {isAdmin && (
          <Action
            kind="danger"
            confirm="All of the project's PostgreSQL databases share this password. The old one stops working at once, and its open connections end."
            run={() =>
              send<ProxyPassword>("POST", "/proxy-password/rotate").then(reveal)
            }
          >
            Rotate password
          </Action>
        )}
      </div>
    </>
  );
}
