import type { ComponentChildren, InputHTMLAttributes, VNode } from "preact";
import { useEffect, useId, useRef, useState } from "preact/hooks";
import { useAction } from "../hooks.ts";
import { Problem } from "./problem.tsx";

/** A button that shows its own error. With `confirm`, it asks first. */
export function Action({
  run,
  confirm,
  kind = "",
  label,
  children,
}: {
  run(): unknown;
  confirm?: string;
  kind?: "primary" | "danger" | "";
  /** For screen readers, where the button's text does not say what it acts on. */
  label?: string;
  children: string;
}): VNode {
  const action = useAction();
  const [isAsking, setAsking] = useState(false);
  const close = (): void => setAsking(false);

  return (
    <>
      <button
        type="button"
        class={kind}
        aria-label={label}
        aria-disabled={action.isBusy}
        onClick={() => (confirm ? setAsking(true) : action.run(run))}
      >
        {children}
      </button>
      <Problem error={action.error} />
      {isAsking && (
        <Dialog title={`${children}?`} close={close}>
          <p>{confirm}</p>
          <Form
            submit={children}
            kind={kind || "primary"}
            cancel={close}
            run={async () => {
              await run();
              close();
            }}
          />
        </Dialog>
      )}
    </>
  );
}

function Dialog({
  title,
  close,
  children,
}: {
  title: string;
  close(): void;
  children: ComponentChildren;
}): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    return () => opener?.focus();
  }, []);

  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={close}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

/** A button that opens a dialog. */
export function Opener({
  label,
  kind = "",
  children,
}: {
  label: string;
  kind?: string;
  children(close: () => void): ComponentChildren;
}): VNode {
  const [isOpen, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  return (
    <>
      <button type="button" class={kind} onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && (
        <Dialog title={label} close={close}>
          {children(close)}
        </Dialog>
      )}
    </>
  );
}

/** A form's text fields by name. A box that is not ticked is empty. */
export type Values = (name: string) => string;

export function Form({
  run,
  submit,
  kind = "primary",
  cancel,
  children,
}: {
  run(value: Values): unknown;
  submit: string;
  kind?: string;
  cancel?(): void;
  children?: ComponentChildren;
}): VNode {
  const action = useAction();
  const [isSaved, setSaved] = useState(false);

  return (
    <form
      onInput={() => setSaved(false)}
      onSubmit={(event) => {
        event.preventDefault();
        const data = new FormData(event.currentTarget);
        action.run(async () =>
          setSaved(
            (await run((name) => String(data.get(name) ?? ""))) === SAVED,
          ),
        );
      }}
    >
      {children}
      <Problem error={action.error} />
      <div class="actions submit">
        <button type="submit" class={kind} aria-disabled={action.isBusy}>
          {submit}
        </button>
        {cancel && (
          <button type="button" onClick={cancel}>
            Cancel
          </button>
        )}
        <span class="meta" role="status">
          {isSaved && "Saved"}
        </span>
      </div>
    </form>
  );
}

/** Return it from a form's `run` if the form stays, to say that it worked. */
export const SAVED = Symbol("saved");

interface Labelled {
  label: string;
  name: string;
  hint?: string;
}

function Label({
  label,
  hint,
  id,
}: Omit<Labelled, "name"> & { id: string }): VNode {
  return (
    <label for={id}>
      {label} {hint && <span class="hint">{hint}</span>}
    </label>
  );
}

export function Field({
  label,
  hint,
  rows,
  ...input
}: Labelled & {
  rows?: number;
  defaultValue?: string;
  required?: boolean;
  type?: "date" | "number";
  min?: number;
  class?: string;
  placeholder?: string;
  spellcheck?: boolean;
  onInput?(event: Event): void;
  onKeyDown?(event: KeyboardEvent): void;
}): VNode {
  const id = useId();
  return (
    <div>
      <Label {...{ label, hint, id }} />
      {rows ? (
        <textarea id={id} rows={rows} {...input} />
      ) : (
        <input id={id} autocomplete="off" {...(input as InputHTMLAttributes)} />
      )}
    </div>
  );
}

/** `options` maps each value to its text. */
export function Choice({
  label,
  hint,
  name,
  options,
  chosen,
}: Labelled & {
  options: [value: string, text: string][];
  chosen?: string;
}): VNode {
  const id = useId();
  const [value, setValue] = useState(chosen ?? options[0]?.[0]);
  return (
    <div>
      <Label {...{ label, hint, id }} />
      <select
        id={id}
        name={name}
        value={value}
        onChange={(event) => setValue(event.currentTarget.value)}
      >
        {options.map(([one, text]) => (
          <option key={one} value={one}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}

/** Text to be pasted somewhere else. */
export function Copyable({
  text,
  label,
}: {
  text: string;
  label: string;
}): VNode {
  const [isCopied, setCopied] = useState(false);
  const code = useRef<HTMLElement>(null);

  async function copy(): Promise<void> {
    if (code.current) getSelection()?.selectAllChildren(code.current);
    // There is no clipboard on a plain http address. The text is selected all the same.
    await navigator.clipboard?.writeText(text).then(
      () => setCopied(true),
      () => {},
    );
    setTimeout(() => setCopied(false), 2_000);
  }

  return (
    <div class="copyable">
      <pre>
        <code ref={code}>{text}</code>
      </pre>
      <button type="button" aria-label={`Copy ${label}`} onClick={copy}>
        {isCopied ? "Copied" : "Copy"}
      </button>
    </div>
  );
}
