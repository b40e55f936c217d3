import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { factHistory } from "../../../facts/operations/fact-history.ts";
import { get, path, type Result, send } from "../api.ts";
import { usePages } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { Diff, FieldDiffs } from "../parts/diff.tsx";
import { Byline } from "../parts/fact-card.tsx";
import { Loaded, Time } from "../parts/states.tsx";

type Revision = Result<typeof factHistory>["revisions"][number];

export function History({
  id,
  mayWrite,
  changed,
}: {
  id: string;
  mayWrite: boolean;
  changed(): void;
}): VNode {
  const route = path`/facts/${id}`;
  const history = usePages<Revision>(`${route}/history`, "revisions");

  return (
    <section>
      <h2>History</h2>
      <Loaded from={history}>
        {(revisions) => (
          <ol class="list">
            {revisions.map((one, n) => (
              <li key={one.revision} class="revision">
                <div class="toolbar">
                  <div class="meta">
                    <strong>Revision {one.revision}</strong>
                    <span>
                      {one.action.replace("_", " ")} by <Byline of={one} />
                    </span>
                    <Time iso={one.created_at} />
                  </div>
                  {mayWrite && n > 0 && one.action !== "deleted" && (
                    <Action
                      label={`Restore revision ${one.revision}`}
                      run={() =>
                        send("POST", `${route}/restore`, {
                          revision: one.revision,
                        }).then(changed)
                      }
                    >
                      Restore
                    </Action>
                  )}
                </div>
                {one.note && <p>{one.note}</p>}
                <Changes route={route} after={one} before={revisions[n + 1]} />
              </li>
            ))}
          </ol>
        )}
      </Loaded>
    </section>
  );
}

function Changes({
  route,
  before,
  after,
}: {
  route: string;
  before: Revision | undefined;
  after: Revision;
}): VNode {
  const [whole, setWhole] = useState<string[]>();
  const isFirst = after.revision === 1;
  const showsContent = isFirst || after.changed.includes("content");

  // A page of history holds cut texts, and none from before its last revision.
  const isPartial =
    after.truncated || before?.truncated || (!before && !isFirst);
  const [old = "", now = ""] = whole ?? [before?.content, after.content];
  const read = async (revision: number): Promise<string> =>
    revision === 0
      ? ""
      : (await get<{ content: string }>(route, { revision })).content;

  return (
    <>
      {showsContent &&
        (isPartial && !whole ? (
          <Action
            run={async () =>
              setWhole(
                await Promise.all(
                  [after.revision - 1, after.revision].map(read),
                ),
              )
            }
          >
            Show the change
          </Action>
        ) : (
          <Diff before={isFirst ? now : old} after={now} />
        ))}
      {before && <FieldDiffs before={before} after={after} />}
    </>
  );
}
