import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../format.ts";
import { Field, Form } from "../parts/controls.tsx";
import { Grid } from "./parts/grid.tsx";
import { InSteps } from "./parts/long-list.tsx";
import type { QueryResult } from "./shapes.ts";

/** The server's default suits an agent's context. A browser has more room. */
const RESULT_CHARACTERS = 1_000_000;

export type Draft = { current: string };

function submitOnCtrlEnter(event: KeyboardEvent): void {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey))
    (event.target as HTMLTextAreaElement).form?.requestSubmit();
}

export function QueryBox({
  database,
  hint,
  draft,
  run,
  ran,
}: {
  database: string;
  hint: string | undefined;
  /** The page keeps the text, so that it survives a look at another view. */
  draft: Draft;
  run(query: { query: string; max_characters: number }): Promise<QueryResult>;
  /** Called after a failure too: its earlier statements may have committed. */
  ran?(): void;
}): VNode {
  const [result, setResult] = useState<QueryResult>();
  const isRedis = database === "Redis";

  async function submit(query: string): Promise<void> {
    setResult(undefined);
    setResult(
      await run({ query, max_characters: RESULT_CHARACTERS }).finally(ran),
    );
  }

  return (
    <>
      <Form submit="Run" run={(value) => submit(value("query"))}>
        <Field
          label={isRedis ? "Redis command" : "SQL"}
          name="query"
          hint={[hint, "Ctrl+Enter runs it"].filter(Boolean).join("; ")}
          class="code"
          rows={isRedis ? 2 : 6}
          placeholder={isRedis ? "SCAN 0" : "SELECT now()"}
          spellcheck={false}
          defaultValue={draft.current}
          onInput={(event) => {
            draft.current = (event.target as HTMLTextAreaElement).value;
          }}
          onKeyDown={submitOnCtrlEnter}
          required
        />
      </Form>
      <p role="status">{result && summaryOf(result)}</p>
      {result && result.rows.length > 0 && (
        <InSteps items={result.rows}>
          {(rows) => (
            <Grid
              label="Result"
              columns={result.columns}
              rows={rows.map((row) => row.map(cellOf))}
            />
          )}
        </InSteps>
      )}
    </>
  );
}

function summaryOf(result: QueryResult): string {
  const { command, columns, rows, row_count, truncated } = result;
  return [
    command,
    (columns.length > 0 || row_count > 0) && count(row_count, "row"),
    truncated && `only the first ${rows.length.toLocaleString("en")} fit`,
    result.execution_time,
  ]
    .filter(Boolean)
    .join(" · ");
}

function cellOf(value: unknown): ComponentChildren {
  if (value === null) return <i class="null">NULL</i>;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
