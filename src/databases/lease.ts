/**
 * Calls `renew` regularly while `work` runs. A lease that is kept this way lets
 * another server take over the work of one that died.
 */
export async function whileRenewing<Result>(
  everyMs: number,
  renew: () => Promise<unknown>,
  work: () => Promise<Result>,
): Promise<Result> {
  let renewal: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    // A missed renewal only lets the lease run out, which every holder survives.
    renewal = renew().catch(() => {});
  }, everyMs);

  try {
    return await work();
  } finally {
    clearInterval(timer);
    await renewal;
  }
}
