/** The same bytes in chunks of exactly `size`, but for a shorter last one. */
export async function* inChunksOf(
  size: number,
  source: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer<ArrayBuffer>> {
  let chunk = Buffer.allocUnsafe(size);
  let filled = 0;

  for await (const bytes of source) {
    for (let taken = 0; taken < bytes.length; ) {
      const copied = bytes.copy(chunk, filled, taken);
      taken += copied;
      filled += copied;
      if (filled < size) continue;

      yield chunk;
      chunk = Buffer.allocUnsafe(size);
      filled = 0;
    }
  }
  if (filled > 0) yield chunk.subarray(0, filled);
}
