import type { VNode } from "preact";

const LOOKS = {
  ready: ["Ready", "good"],
  suspended: ["Suspended", "warning"],
  deleted: ["In the trash", ""],
  restoring: ["Rolling back", "accent"],
  pending: ["Waiting", ""],
  running: ["Running", "accent"],
  in_progress: ["In progress", "accent"],
  completed: ["Completed", "good"],
  failed: ["Failed", "bad"],
} as const;

/** Of a tenant, a deployment or a backup. */
export function Status({ of }: { of: keyof typeof LOOKS }): VNode {
  const [text, tone] = LOOKS[of];
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** A stored error. Unlike a `Problem`, it is not announced: a page may list hundreds. */
export function Failure({ text }: { text: string | undefined }): VNode | null {
  return text ? <p class="failure">{text}</p> : null;
}
