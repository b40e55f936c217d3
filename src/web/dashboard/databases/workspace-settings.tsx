import type { VNode } from "preact";
import { useLocation } from "preact-iso/router";
import { Action, Field, Form, SAVED, type Values } from "../parts/controls.tsx";
import { useProject } from "./current-project.ts";
import { Connections } from "./parts/connections.tsx";
import { Figures, Sql } from "./parts/grid.tsx";
import type { Workspace, WorkspaceProps } from "./shapes.ts";

type Limits = Workspace["settings"];
type Patterns = NonNullable<Limits["patterns"]>;

const NUMBERS: [Exclude<keyof Limits, "patterns">, string][] = [
  ["query_timeout_ms", "Query timeout in milliseconds"],
  ["max_rows_per_query", "Rows in one result"],
  ["max_connections", "Connections to each database"],
  ["default_ttl", "Seconds that a key lives by default"],
  ["max_keys", "Keys for each tenant"],
];

function linesOf(patterns: Patterns): string {
  return Object.entries(patterns)
    .map(
      ([glob, { ttl, enforced }]) =>
        `${glob} ${ttl}${enforced ? " enforced" : ""}`,
    )
    .join("\n");
}

function patternsIn(text: string): Patterns {
  const lines = text.split("\n").map((line) => line.trim());
  return Object.fromEntries(
    lines.filter(Boolean).map((line) => {
      const [, glob, ttl, enforced] =
        /^(.+?)\s+(\d+)(\s+enforced)?$/i.exec(line) ?? [];
      if (!glob)
        throw new Error(
          `Write "${line}" as a pattern and its seconds, as in: session:* 3600`,
        );
      return [
        glob,
        { ttl: Number(ttl), enforced: enforced ? true : undefined },
      ];
    }),
  );
}

export function WorkspaceSettings(props: WorkspaceProps): VNode {
  const { isAdmin, send, pageOf } = useProject();
  const { route: go } = useLocation();
  const { name, mode, connection } = props.workspace;

  return (
    <>
      <Connections to={[connection]} />
      <h2>Limits</h2>
      <p>
        0 means no limit.
        {mode === "tenant" &&
          " Tenants get new limits with the next deployment."}
      </p>
      <LimitsForm {...props} />
      {isAdmin && (
        <div class="toolbar">
          <p>A workspace can be deleted once it has no tenants.</p>
          <Action
            kind="danger"
            confirm={`${name} is erased with its data and its versions. This cannot be undone.`}
            run={() => send("DELETE", props.route).then(() => go(pageOf("")))}
          >
            Delete workspace
          </Action>
        </div>
      )}
    </>
  );
}

function LimitsForm({ workspace, route, changed }: WorkspaceProps): VNode {
  const { mayWrite, send } = useProject();
  const { settings } = workspace;
  const numbers = NUMBERS.filter(([name]) => name in settings);
  const patterns = settings.patterns && linesOf(settings.patterns);

  async function save(value: Values): Promise<typeof SAVED> {
    await send("POST", `${route}/settings`, {
      ...Object.fromEntries(
        numbers.map(([name]) => [name, Number(value(name))]),
      ),
      patterns: settings.patterns && patternsIn(value("patterns")),
    });
    changed();
    return SAVED;
  }

  if (!mayWrite) {
    return (
      <>
        <Figures
          of={numbers.map(([name, label]) => [label, String(settings[name])])}
        />
        {patterns && <Sql>{patterns}</Sql>}
      </>
    );
  }

  return (
    <div class="card">
      <Form submit="Save limits" kind="" run={save}>
        <div class="columns">
          {numbers.map(([name, label]) => (
            <Field
              key={name}
              label={label}
              name={name}
              type="number"
              min={0}
              defaultValue={String(settings[name])}
              required
            />
          ))}
        </div>
        {patterns !== undefined && (
          <Field
            label="Seconds by key pattern"
            name="patterns"
            hint={'one a line; "enforced" overrides the client\'s expiry'}
            class="code"
            rows={3}
            placeholder="session:* 3600 enforced"
            defaultValue={patterns}
          />
        )}
      </Form>
    </div>
  );
}
