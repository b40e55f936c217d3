/** Resolves to the first truthy result. The deadline only ends a hung test. */
export async function until(check) {
  const deadline = Date.now() + 40_000;
  while (Date.now() < deadline) {
    const result = await check();
    if (result) return result;
    await Bun.sleep(25);
  }
  throw new Error(`Never became true: ${check}`);
}

export function times(count, make) {
  return Promise.all(Array.from({ length: count }, (_, index) => make(index)));
}
