import type { VNode } from "preact";

export function Problem({ error }: { error: Error | undefined }): VNode | null {
  return error ? (
    <p class="problem" role="alert">
      {error.message}
    </p>
  ) : null;
}
