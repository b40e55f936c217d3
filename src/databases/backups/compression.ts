import type { Duplex } from "node:stream";

/** The source's bytes through a zlib stream. A failure of the source is thrown as it is. */
export async function* through(
  transform: Duplex,
  source: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const feeding = (async () => {
    for await (const bytes of source) {
      await new Promise<void>((resolve, reject) => {
        const stopped = (): void =>
          reject(new Error("The reader has stopped."));
        if (transform.destroyed) return stopped();
        transform.once("close", stopped).write(bytes, () => {
          transform.off("close", stopped);
          resolve();
        });
      });
    }
    transform.end();
  })().catch((error) => transform.destroy(error));

  try {
    yield* transform;
  } finally {
    transform.on("error", () => {}).destroy();
    await feeding;
  }
}
