import type { Readable } from "node:stream";

const READ_AHEAD = 64 * 1024;

export class ConnectionClosed extends Error {
  override readonly name = "ConnectionClosed";
}

/** Reads a socket, or another stream, in pieces of a wanted size, and no further ahead than a little. */
export class SocketReader {
  private chunks: Buffer[] = [];
  private size = 0;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly socket: Readable) {
    socket
      .on("data", this.onData)
      .on("end", this.onClose)
      .on("close", this.onClose);
    // This one stays: an error with no listener would end the process.
    socket.on("error", this.onError);
  }

  /** The bytes that have arrived and are not read yet. */
  get buffered(): number {
    return this.size;
  }

  async firstByte(): Promise<number> {
    while (this.size === 0) await this.more();
    return this.chunks[0]?.[0] ?? 0;
  }

  async read(length: number): Promise<Buffer> {
    while (this.size < length) await this.more();
    return this.take(length);
  }

  /** The next `length` bytes as they arrive. */
  async *stream(length: number): AsyncGenerator<Buffer> {
    for (let left = length; left > 0; ) {
      while (this.size === 0) await this.more();
      const piece = this.take(Math.min(left, this.chunks[0]?.length ?? 0));
      left -= piece.length;
      yield piece;
    }
  }

  /** Leaves the socket paused for another reader, and returns what was not read. */
  detach(): Buffer {
    this.socket.pause();
    this.socket
      .off("data", this.onData)
      .off("end", this.onClose)
      .off("close", this.onClose);
    return this.take(this.size);
  }

  private take(length: number): Buffer {
    const pieces: Buffer[] = [];
    for (let left = length; left > 0; ) {
      const chunk = this.chunks[0] as Buffer;
      if (chunk.length > left) this.chunks[0] = chunk.subarray(left);
      else this.chunks.shift();
      pieces.push(chunk.subarray(0, left));
      left -= chunk.length;
    }
    this.size -= length;
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }

  private more(): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve) => {
      this.wake = resolve;
      this.socket.resume();
    });
  }

  private readonly onData = (chunk: Buffer): void => {
    this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.size > READ_AHEAD && !this.wake) this.socket.pause();
    this.notify();
  };

  private readonly onError = (cause?: Error): void => {
    this.failure ??= new ConnectionClosed("The connection was closed.", {
      cause,
    });
    this.notify();
  };

  private readonly onClose = (): void => this.onError();

  private notify(): void {
    this.wake?.();
    this.wake = undefined;
  }
}
