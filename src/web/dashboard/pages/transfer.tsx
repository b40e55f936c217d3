import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ImportSummary } from "../../../facts/transfer/run-import.ts";
import { send, withQuery } from "../api.ts";
import { count } from "../format.ts";
import { useAction } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { Problem } from "../parts/problem.tsx";
import type { TabProps } from "../project.ts";

const FORMATS = { jsonl: "JSON Lines", markdown: "Markdown", csv: "CSV" };
const SHOWN_PROBLEMS = 20;

export function Transfer(props: TabProps): VNode {
  const { route, mayWrite } = props.project;
  return (
    <section>
      <h2>{mayWrite ? "Import and export" : "Export"}</h2>
      <div class="card">
        {mayWrite && <Import {...props} />}
        <p>
          Export as JSON Lines to keep everything, history included. The other
          two hold the current facts.
        </p>
        <div class="actions">
          {Object.entries(FORMATS).map(([format, label]) => (
            <a
              key={format}
              class="button"
              download
              href={withQuery(`/api${route}/export/file`, { format })}
            >
              {label}
            </a>
          ))}
        </div>
      </div>
    </section>
  );
}

/** A chosen file is first tried without storing anything. */
function Import({ project, changed }: TabProps): VNode {
  const [result, setResult] = useState<{
    file: File;
    summary: ImportSummary;
  }>();
  const action = useAction();

  async function upload(file: File, dry_run: boolean): Promise<void> {
    const route = withQuery(`${project.route}/import/file`, {
      name: file.name,
      dry_run,
    });
    setResult({ file, summary: await send("POST", route, file) });
    if (!dry_run) changed();
  }

  return (
    <div class="import">
      <label for="file">
        Import a file{" "}
        <span class="hint">
          an export, CSV, JSON Lines, server-memory, mem0, OpenMemory or
          Markdown notes
        </span>
      </label>
      <input
        id="file"
        type="file"
        // Otherwise choosing the same file again, once corrected, would be no change.
        onClick={({ currentTarget }) => {
          currentTarget.value = "";
        }}
        onChange={({ currentTarget: { files } }) => {
          setResult(undefined);
          if (files?.[0]) action.run(() => upload(files[0] as File, true));
        }}
      />
      <Problem error={action.error} />
      <div role="status">
        {action.isBusy && <p class="waiting">Reading the file…</p>}
        {result && <Summary {...result.summary} />}
      </div>
      {result?.summary.dry_run &&
        result.summary.created + result.summary.updated > 0 && (
          <Action kind="primary" run={() => upload(result.file, false)}>
            Import
          </Action>
        )}
    </div>
  );
}

function Summary({
  format,
  dry_run,
  created,
  updated,
  unchanged,
  failed,
  problems,
}: ImportSummary): VNode {
  return (
    <>
      <p>
        <strong>
          {dry_run ? "Ready to import" : "Imported"} {count(created, "fact")}
        </strong>{" "}
        from {format}
        {updated > 0 && `; ${updated} ${dry_run ? "to update" : "updated"}`}
        {unchanged > 0 && `; ${unchanged} already there`}.
      </p>
      {failed > 0 && (
        <div class="notice">
          {count(failed, "row")} cannot be imported:
          <ul>
            {problems.slice(0, SHOWN_PROBLEMS).map(({ at, message }) => (
              <li key={at}>
                {at}: {message}
              </li>
            ))}
          </ul>
        </div>
      )}
    </>
  );
}
