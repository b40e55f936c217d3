import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../format.ts";
import { Choice, Copyable, Form, Opener } from "../parts/controls.tsx";
import { Empty, Loaded } from "../parts/states.tsx";
import { useProject, useRead } from "./current-project.ts";
import { Grid } from "./parts/grid.tsx";
import { LongList } from "./parts/long-list.tsx";
import { Failure } from "./parts/status.tsx";
import type { Imported, Schema, WorkspaceProps } from "./shapes.ts";

const TEMPLATES: [string, string][] = [
  ["ecommerce", "Online shop"],
  ["saas", "Software as a service"],
  ["blog", "Blog"],
  ["fintech", "Financial accounts"],
];

export function Tables({ workspace, route, changed }: WorkspaceProps): VNode {
  const { mayWrite, send, pageOf } = useProject();
  const schema = useRead<Schema>(`${route}/schema`);
  const [imported, setImported] = useState<Imported>();

  async function importTemplate(template: string): Promise<void> {
    const body = { source: "template", template };
    setImported(await send<Imported>("POST", `${route}/schema`, body));
    schema.reload();
    changed();
  }

  return (
    <Loaded from={schema}>
      {({ tables }) => (
        <>
          <div class="toolbar">
            <p role="status">
              {imported ? outcomeOf(imported) : count(tables.length, "table")}
            </p>
            {mayWrite && (
              <Opener label="Import a template">
                {(close) => (
                  <Form
                    submit="Import"
                    cancel={close}
                    run={(value) =>
                      importTemplate(value("template")).then(close)
                    }
                  >
                    <p>Tables that exist already are left as they are.</p>
                    <Choice
                      label="Template"
                      name="template"
                      options={TEMPLATES}
                    />
                  </Form>
                )}
              </Opener>
            )}
          </div>
          <Failure text={imported?.errors.join("\n")} />
          <LongList
            items={tables}
            empty={
              <Empty title="No tables yet">
                {mayWrite && (
                  <>
                    Import a template, or{" "}
                    <a href={pageOf(`${route}/query`)}>run CREATE TABLE</a>.
                  </>
                )}
              </Empty>
            }
          >
            {(table) => <Table key={table.name} table={table} />}
          </LongList>
          {workspace.schema.length > 0 && (
            <details>
              <summary>The whole schema as SQL</summary>
              <Copyable
                text={workspace.schema.map((one) => `${one};`).join("\n\n")}
                label="the schema"
              />
            </details>
          )}
        </>
      )}
    </Loaded>
  );
}

function outcomeOf({ created, skipped }: Imported): string {
  const kept =
    skipped.length > 0 ? ` Already there: ${skipped.join(", ")}.` : "";
  return `Imported ${count(created.length, "table")}.${kept}`;
}

function Table({ table }: { table: Schema["tables"][number] }): VNode {
  const { name, kind, columns, constraints, indexes } = table;
  return (
    <li>
      <strong>{name}</strong>{" "}
      {kind !== "table" && <span class="badge">{kind}</span>}
      <Grid
        label={`Columns of ${name}`}
        columns={["Column", "Type", "Rules"]}
        rows={columns.map((column) => [
          column.name,
          column.type,
          [
            !column.nullable && "NOT NULL",
            column.default && `DEFAULT ${column.default}`,
            column.constraint,
          ]
            .filter(Boolean)
            .join(" "),
        ])}
      />
      <div class="meta">
        {constraints.map((one) => (
          <span key={one}>{one}</span>
        ))}
        {indexes.length > 0 && <span>Indexes: {indexes.join(", ")}</span>}
      </div>
    </li>
  );
}
