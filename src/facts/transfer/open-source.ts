import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { pipeline, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGunzip, gunzipSync } from "node:zlib";
import { type UnzipFileFilter, unzipSync } from "fflate";
import { AppError, reasonOf, systemCode } from "../../platform/errors.ts";
import { readCsv } from "./formats/csv.ts";
import { readGoDatabase } from "./formats/go-database.ts";
import { readJson, startsJson } from "./formats/json.ts";
import { parseNote } from "./formats/markdown.ts";
import { readNotes } from "./formats/notes.ts";
import { type Line, linesOf, peek, wholeText } from "./lines.ts";
import type { Source } from "./source.ts";

/** How far down a header or the first record may be. */
const SNIFFED_LINES = 30;
const LARGEST_ZIP_ENTRY = 1024 ** 3;
export const MAX_UPLOAD_BYTES = 10 * 1024 ** 2;
const GZIP = "1f8b";
const ZIP = "504b0304";
const NOTE_FILE = /\.(md|mdc|markdown)$|^\.cursorrules$/i;

type Bytes = AsyncIterable<Uint8Array>;

export interface OpenedSource extends Source {
  /** How much of a file has been read, from 0 to 1, where that is known. */
  progress?(): number;
}

/** Opens a file, a folder, a database URL or `-`, and tells its format from what is in it. */
export async function openSource(target: string): Promise<OpenedSource> {
  if (/^postgres(ql)?:\/\//i.test(target)) return readGoDatabase(target);
  if (target === "-") return readBytes("standard input", process.stdin);

  const found = await stat(target).catch((error) => {
    throw unreadable(target, error);
  });
  if (found.isDirectory()) return readFolder(target);

  let read = 0;
  const bytes = bytesOf(target, (length) => {
    read += length;
  });
  const source = await readBytes(basename(target), bytes);
  return { ...source, progress: () => Math.min(1, read / (found.size || 1)) };
}

/**
 * Opens a file that was sent to the server. Its name is only a label. It is
 * unpacked at once, so that one that is too large is refused before any of it is stored.
 */
export function openUpload(name: string, upload: Uint8Array): Promise<Source> {
  const isZip = magicOf([upload]) === ZIP;
  const file = isZip ? memoriesIn(name, upload, MAX_UPLOAD_BYTES) : upload;
  const text = magicOf([file]).startsWith(GZIP)
    ? gunzipUpload(name, file)
    : file;
  return readText(
    isZip ? "memories.jsonl" : name.replace(/\.gz$/i, ""),
    Readable.from([text]),
  );
}

function gunzipUpload(name: string, packed: Uint8Array): Uint8Array {
  try {
    return gunzipSync(packed, { maxOutputLength: MAX_UPLOAD_BYTES });
  } catch (error) {
    throw systemCode(error) === "ERR_BUFFER_TOO_LARGE"
      ? tooLarge(name, MAX_UPLOAD_BYTES)
      : damaged(name, error);
  }
}

function tooLarge(name: string, limit: number): AppError {
  return new AppError(
    "too_large",
    `Unpacked, ${name} is over the limit of ${limit / 1024 ** 2} MiB. Unpack it and use "starlogz-server import".`,
  );
}

function magicOf(head: Uint8Array[]): string {
  return Buffer.concat(head, 4).toString("hex");
}

function unreadable(path: string, error: unknown): AppError {
  return new AppError(
    "misconfigured",
    `Cannot read ${path}: ${reasonOf(error)}.`,
  );
}

async function* bytesOf(
  path: string,
  onRead?: (length: number) => void,
): Bytes {
  try {
    for await (const chunk of createReadStream(path)) {
      onRead?.(chunk.length);
      yield chunk;
    }
  } catch (error) {
    throw unreadable(path, error);
  }
}

async function readBytes(name: string, bytes: Bytes): Promise<Source> {
  const { head, all } = await peek(bytes, 1);
  const magic = magicOf(head);
  if (magic.startsWith(GZIP))
    return readBytes(name.replace(/\.gz$/i, ""), gunzipped(name, all));

  return magic === ZIP
    ? readBytes(
        "memories.jsonl",
        Readable.from([
          memoriesIn(name, await buffer(Readable.from(all)), LARGEST_ZIP_ENTRY),
        ]),
      )
    : readText(name, all);
}

function damaged(name: string, error: unknown): AppError {
  return new AppError(
    "misconfigured",
    `${name} is damaged or incomplete: ${reasonOf(error)}.`,
  );
}

async function* gunzipped(name: string, bytes: Bytes): Bytes {
  try {
    // A failure reaches the reader through the stream that is returned.
    yield* pipeline(Readable.from(bytes), createGunzip(), () => {});
  } catch (error) {
    throw damaged(name, error);
  }
}

function memoriesIn(name: string, zip: Uint8Array, limit: number): Uint8Array {
  let isFound = false;
  const filter: UnzipFileFilter = (file) => {
    if (isFound || !/(^|\/)memories\.jsonl(\.gz)?$/.test(file.name))
      return false;
    if (file.originalSize > limit) throw tooLarge(name, limit);
    isFound = true;
    return true;
  };

  try {
    const [entry] = Object.values(unzipSync(zip, { filter }));
    if (entry) return entry;
  } catch (error) {
    throw error instanceof AppError ? error : damaged(name, error);
  }
  throw new AppError(
    "misconfigured",
    `${name} is a zip without OpenMemory's memories.jsonl.gz. Unpack it first; save a spreadsheet as CSV.`,
  );
}

async function readText(name: string, bytes: Bytes): Promise<Source> {
  const { head, all } = await peek(linesOf(name, bytes), SNIFFED_LINES);
  if (head.some(({ text }) => text.includes("\0\0"))) {
    throw new AppError("misconfigured", `${name} is not a text file.`);
  }

  const structured = await readStructured(name, head, all);
  if (structured) return structured;

  // Any prose would do as notes, so only the name or a heading can say that it is.
  const looksLikeNotes =
    !/\.(csv|tsv|jsonl?)$/i.test(name) &&
    head.some(({ text }) => /^(#+|[-*]) /.test(text));
  if (NOTE_FILE.test(name) || looksLikeNotes)
    return readNotes([parseNote(name, await wholeText(all))]);
  if (head.every(({ text }) => text.trim() === ""))
    return { format: "empty file", rows: [] };

  throw new AppError(
    "misconfigured",
    `Cannot tell the format of ${name}. CSV needs a header with a "content" column in its first ${SNIFFED_LINES} lines; the other formats are in "import --help".`,
  );
}

async function readStructured(
  name: string,
  head: Line[],
  all: AsyncIterable<Line>,
): Promise<Source | undefined> {
  if (NOTE_FILE.test(name)) return undefined;

  // A cell may hold JSON, and JSON may hold "content": what starts first decides.
  const json = head.findIndex(startsJson);
  const beforeJson = json === -1 ? head : head.slice(0, json);
  return readCsv(beforeJson, all) ?? readJson(head, all);
}

async function readFolder(folder: string): Promise<Source> {
  const paths = (await notesUnder(folder)).sort();
  if (paths.length === 0)
    throw new AppError("misconfigured", `${folder} has no Markdown files.`);

  const notes = [];
  for (const path of paths) {
    const name = relative(folder, path).replaceAll("\\", "/");
    notes.push(parseNote(name, await wholeText(linesOf(name, bytesOf(path)))));
  }
  return readNotes(notes);
}

/** Links are not followed, and neither are other tools' folders, Cursor's rules aside. */
async function notesUnder(folder: string): Promise<string[]> {
  const paths: string[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    const isOwn =
      entry.name === ".cursor" || !/^\.|^node_modules$/.test(entry.name);
    if (entry.isDirectory() && isOwn) paths.push(...(await notesUnder(path)));
    else if (entry.isFile() && NOTE_FILE.test(entry.name)) paths.push(path);
  }
  return paths;
}
