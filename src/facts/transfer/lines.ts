import { AppError } from "../../platform/errors.ts";
import {
  decodeUtf8Or1252,
  isOtherCodePage,
  utf16Of,
} from "../../platform/text.ts";

/** One line is held in memory whole. */
const LONGEST_LINE = 256 * 1024 * 1024;
const [LF, CR] = [0x0a, 0x0d];

export interface Line {
  number: number;
  text: string;
}

/**
 * Splits a stream into lines, whatever its encoding and line ends. A line that
 * is not UTF-8 is read as Windows-1252 by itself, so one stray byte does not
 * garble the rest of the file.
 */
export function linesOf(
  name: string,
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Line> {
  return splitLines(withoutUtf16(chunks), (bytes, number) => {
    if (!isOtherCodePage(bytes)) return decodeUtf8Or1252(bytes);
    throw new AppError(
      "misconfigured",
      `${name} line ${number} is not UTF-8, UTF-16 or Windows-1252 text. Save the file as UTF-8, or convert it, as with "iconv -f cp1251 -t utf-8".`,
    );
  });
}

/** Yields each line as soon as it is complete. */
export async function* splitLines(
  chunks: AsyncIterable<Uint8Array>,
  decode: (bytes: Uint8Array, number: number) => string = decodeUtf8Or1252,
): AsyncGenerator<Line> {
  let pending: Uint8Array[] = [];
  let pendingBytes = 0;
  let previous = 0;
  let number = 0;
  function finish(): Line {
    const bytes = Buffer.concat(pending);
    [pending, pendingBytes] = [[], 0];
    return { number: ++number, text: decode(bytes, number) };
  }

  for await (const chunk of chunks) {
    let start = 0;
    for (let at = 0; at < chunk.length; previous = chunk[at++] as number) {
      if (chunk[at] !== LF && chunk[at] !== CR) continue;
      if (!(chunk[at] === LF && previous === CR)) {
        pending.push(chunk.subarray(start, at));
        yield finish();
      }
      start = at + 1;
    }

    pending.push(chunk.subarray(start));
    pendingBytes += chunk.length - start;
    if (pendingBytes > LONGEST_LINE) {
      throw new AppError(
        "too_large",
        `Line ${number + 1} is over the limit of 256 MiB.`,
      );
    }
  }
  if (pendingBytes > 0) yield finish();
}

async function* withoutUtf16(
  chunks: AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const { head, all } = await peek(chunks, 2);
  const encoding = utf16Of(Buffer.concat(head));
  if (!encoding) return yield* all;

  const decoder = new TextDecoder(encoding);
  for await (const chunk of all)
    yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

/** Looks at the first items of a stream, and returns the stream whole. */
export async function peek<Item>(
  items: AsyncIterable<Item>,
  count: number,
): Promise<{ head: Item[]; all: AsyncIterable<Item> }> {
  const iterator = items[Symbol.asyncIterator]();
  const head: Item[] = [];
  while (head.length < count) {
    const { done, value } = await iterator.next();
    if (done) break;
    head.push(value);
  }

  async function* all(): AsyncGenerator<Item> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, all: all() };
}

export async function* linesFrom(
  number: number,
  lines: AsyncIterable<Line>,
): AsyncGenerator<Line> {
  for await (const line of lines) if (line.number >= number) yield line;
}

/** For formats that can only be parsed whole. */
export async function wholeText(lines: AsyncIterable<Line>): Promise<string> {
  let text = "";
  for await (const line of lines) {
    text += `${line.text}\n`;
    if (text.length > LONGEST_LINE) {
      throw new AppError(
        "too_large",
        "The file is over the limit of 256 MiB for its format. Use JSON Lines or CSV.",
      );
    }
  }
  return text;
}
