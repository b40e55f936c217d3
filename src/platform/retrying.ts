/** Makes a value on first use and keeps it. A failure is not kept. */
export function onceItWorks<Value>(
  make: () => Promise<Value>,
): () => Promise<Value> {
  let pending: Promise<Value> | undefined;
  return () => {
    pending ??= make().catch((error) => {
      pending = undefined;
      throw error;
    });
    return pending;
  };
}
