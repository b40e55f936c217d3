import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Fact } from "../../../facts/fact.ts";
import { path, send } from "../api.ts";
import { usePages } from "../hooks.ts";
import { Action } from "../parts/controls.tsx";
import { FactCard } from "../parts/fact-card.tsx";
import { Empty, Loaded } from "../parts/states.tsx";
import type { TabProps } from "../project.ts";

const routeOf = ({ id }: Fact): string => path`/facts/${id}`;

/** Takes settled items off a list without loading it again, so that the reader keeps their place. */
function useSettled(changed: () => void) {
  const [settled, setSettled] = useState<string[]>([]);
  return {
    isOpen: (key: string): boolean => !settled.includes(key),
    settle:
      (key: string, method: string, route: string, body?: object) =>
      async (): Promise<void> => {
        await send(method, route, body);
        setSettled((keys) => [...keys, key]);
        changed();
      },
  };
}

export function Review({ project, changed }: TabProps): VNode {
  const stale = usePages<Fact>(`${project.route}/facts`, "facts", {
    stale: true,
    limit: 20,
  });
  const duplicates = usePages<{ newer: Fact; older: Fact }>(
    `${project.route}/duplicates`,
    "pairs",
  );
  const { isOpen, settle } = useSettled(changed);
  const remove = (fact: Fact) => settle(fact.id, "DELETE", routeOf(fact));

  return (
    <>
      <h2>Stale and disputed</h2>
      <Loaded from={stale}>
        {(all) => {
          const facts = all.filter(
            ({ id }) => isOpen(id) && isOpen(`verified ${id}`),
          );
          return facts.length === 0 ? (
            <Empty title="Nothing is stale">
              Facts come here when someone disputes them, or when{" "}
              <code>starlogz-server check</code> finds that their files changed.
            </Empty>
          ) : (
            <ul class="list">
              {facts.map((fact) => (
                <FactCard key={fact.id} fact={fact} showsReason>
                  {project.mayWrite && (
                    <>
                      <Action
                        run={settle(
                          `verified ${fact.id}`,
                          "POST",
                          `${routeOf(fact)}/verify`,
                          { still_true: true },
                        )}
                      >
                        Still true
                      </Action>
                      <a class="button" href={`${routeOf(fact)}/edit`}>
                        Edit
                      </a>
                      <Action kind="danger" run={remove(fact)}>
                        Delete
                      </Action>
                    </>
                  )}
                </FactCard>
              ))}
            </ul>
          );
        }}
      </Loaded>

      <h2>Near-duplicates</h2>
      <Loaded from={duplicates}>
        {(all) => {
          const pairs = all.filter(({ newer, older }) =>
            [newer.id, older.id, newer.id + older.id].every(isOpen),
          );
          return pairs.length === 0 ? (
            <Empty
              title={
                duplicates.more
                  ? "None among the newest facts"
                  : "No near-duplicates"
              }
            />
          ) : (
            pairs.map(({ newer, older }) => (
              <div key={newer.id + older.id} class="pair">
                <ul class="list">
                  {[newer, older].map((fact) => (
                    <FactCard key={fact.id} fact={fact}>
                      {project.mayWrite && (
                        <Action kind="danger" run={remove(fact)}>
                          Delete this one
                        </Action>
                      )}
                    </FactCard>
                  ))}
                </ul>
                {project.mayWrite && (
                  <Action
                    run={settle(
                      newer.id + older.id,
                      "POST",
                      `${routeOf(newer)}/distinct`,
                      { other: older.id },
                    )}
                  >
                    Keep both
                  </Action>
                )}
              </div>
            ))
          );
        }}
      </Loaded>
    </>
  );
}

export function Trash({ project, changed }: TabProps): VNode {
  const trash = usePages<Fact>(`${project.route}/trash`, "facts", {
    limit: 30,
  });
  const { isOpen, settle } = useSettled(changed);

  return (
    <Loaded from={trash}>
      {(all) => {
        const facts = all.filter(({ id }) => isOpen(id));
        return facts.length === 0 ? (
          <Empty title="The trash is empty">
            Deleted facts stay here until an admin erases them.
          </Empty>
        ) : (
          <ul class="list">
            {facts.map((fact) => (
              <FactCard key={fact.id} fact={fact}>
                {project.mayWrite && (
                  <Action
                    run={settle(fact.id, "POST", `${routeOf(fact)}/restore`, {
                      revision: fact.revision,
                    })}
                  >
                    Restore
                  </Action>
                )}
              </FactCard>
            ))}
          </ul>
        );
      }}
    </Loaded>
  );
}
