import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLocation } from "preact-iso/router";
import type { Fact } from "../../../facts/fact.ts";
import { ApiError, get, path, send } from "../api.ts";
import { splitList } from "../format.ts";
import { useLeaveWarning } from "../hooks.ts";
import { Field, Form, type Values } from "../parts/controls.tsx";
import { Diff, FieldDiffs } from "../parts/diff.tsx";
import { Byline } from "../parts/fact-card.tsx";
import { Markdown } from "../parts/markdown.tsx";
import type { Project } from "../project.ts";

/** The form's fields as text, so that what was typed can be compared with what was there. */
function formOf(fact: Fact | undefined) {
  return {
    content: fact?.content.replace(/\r\n?/g, "\n") ?? "",
    key: fact?.key ?? "",
    tags: fact?.tags.join(", ") ?? "",
    refs: fact?.refs?.join(", ") ?? "",
    expires_at: fact?.expires_at?.slice(0, 10) ?? "",
    pinned: fact?.pinned ? "on" : "",
  };
}

/** Only what was changed, so that saving leaves someone else's other changes alone. */
function changesIn(
  value: Values,
  original: Fact | undefined,
): Record<string, unknown> {
  const typed = (name: string): string => value(name).replace(/\r\n/g, "\n");
  const all: Record<string, unknown> = {
    content: typed("content"),
    key: typed("key"),
    tags: splitList(typed("tags")),
    refs: splitList(typed("refs")),
    expires_at: typed("expires_at") || "never",
    pinned: typed("pinned") !== "",
  };
  const changed = Object.entries(formOf(original)).filter(
    ([name, was]) => typed(name) !== was,
  );
  return Object.fromEntries(changed.map(([name]) => [name, all[name]]));
}

/** Writes a new fact, or edits `fact`. A conflict is shown, and what was typed stays. */
export function Editor({
  project,
  fact,
  cancel,
  saved,
}: {
  project: Project;
  fact?: Fact;
  cancel(): void;
  saved?(): void;
}): VNode {
  const { route } = useLocation();
  const [original] = useState(fact);
  const initial = formOf(original);
  const [content, setContent] = useState(initial.content);
  const [theirs, setTheirs] = useState<Fact>();

  useLeaveWarning(content !== initial.content);

  async function create(changes: Record<string, unknown>): Promise<void> {
    // Revision 0 is "no such fact": a key that is taken must not be overwritten unseen.
    const write = {
      ...changes,
      expected_revision: changes.key ? 0 : undefined,
    };
    const { id } = await send<{ id: string }>(
      "POST",
      `${project.route}/facts`,
      write,
    ).catch((error) => {
      const isTaken =
        error instanceof ApiError && error.status === 409 && changes.key;
      throw isTaken
        ? new Error(
            "Another fact has this key. Choose another, or edit that fact.",
          )
        : error;
    });
    route(path`/facts/${id}`, true);
  }

  async function update(
    { id, revision }: Fact,
    changes: Record<string, unknown>,
  ): Promise<void> {
    if (changes.key === "")
      throw new Error("A key can be changed, but not removed.");
    if (Object.keys(changes).length === 0) return cancel();

    const expected_revision = theirs?.revision ?? revision;
    try {
      await send("PATCH", path`/facts/${id}`, {
        ...changes,
        expected_revision,
      });
      saved?.();
    } catch (error) {
      const latest =
        error instanceof ApiError &&
        error.status === 409 &&
        (await get<Fact>(path`/facts/${id}`));
      if (!latest || latest.revision === expected_revision) throw error;
      setTheirs(latest);
    }
  }

  return (
    <div class="card">
      <Form
        submit={theirs ? "Save over their version" : "Save"}
        cancel={theirs ? saved : cancel}
        run={(value) =>
          original
            ? update(original, changesIn(value, original))
            : create(changesIn(value, undefined))
        }
      >
        {theirs && (
          <div class="notice" role="alert">
            <strong>
              Not saved: <Byline of={theirs} /> changed this fact while you were
              editing.
            </strong>
            {theirs.content !== original?.content && (
              <Diff before={initial.content} after={formOf(theirs).content} />
            )}
            {original && <FieldDiffs before={original} after={theirs} />}
            Bring what you want of their change into your text below, then save
            again.
          </div>
        )}
        <label for="content">
          Content{" "}
          <span class="hint">Markdown; [[key]] links to another fact</span>
        </label>
        <textarea
          id="content"
          name="content"
          rows={7}
          required
          dir="auto"
          value={content}
          onInput={(event) => setContent(event.currentTarget.value)}
        />
        <details>
          <summary>Preview</summary>
          <Markdown text={content} />
        </details>
        <div class="columns">
          <Field
            label="Key"
            name="key"
            hint="a stable name"
            defaultValue={initial.key}
          />
          <Field
            label="Tags"
            name="tags"
            hint="with commas"
            defaultValue={initial.tags}
          />
          <Field
            label="Files"
            name="refs"
            hint="that it describes"
            defaultValue={initial.refs}
          />
          <Field
            label="Expires"
            name="expires_at"
            type="date"
            hint="UTC"
            defaultValue={initial.expires_at}
          />
        </div>
        <label class="check">
          <input
            type="checkbox"
            name="pinned"
            defaultChecked={original?.pinned}
          />{" "}
          Pin it to every brief
        </label>
      </Form>
    </div>
  );
}
