import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { createGunzip } from "node:zlib";
import { AppError, reasonOf, systemCode } from "../errors.ts";
import {
  FORMAT,
  FORMAT_VERSION,
  type Header,
  headerLine,
  markerLine,
  type RowCounts,
  type SequenceState,
  type TableHeading,
  type Trailer,
} from "./format.ts";

const NEWLINE = 10;
const LONGEST_LINE = 64 * 1024 * 1024;
const FOREIGN =
  'it is not a starlogz backup. For a file from "export", use "starlogz-server import"';
const CUT_SHORT = "it is cut short. Copy it again, or use another backup";

/** A file that was read to its end and found whole. */
export interface Backup extends Trailer {
  path: string;
  header: Header;
}

/** Is given the content before the checksum is known, so must be able to take it back. */
export interface Receiver {
  table(heading: TableHeading): void;
  /** Lines of the latest table, each a JSON list. */
  rows(lines: string[]): Promise<void>;
  sequence(state: SequenceState): Promise<void>;
}

export function cannotRestore(path: string, reason: string): AppError {
  return new AppError(
    "misconfigured",
    `Cannot restore ${path}: ${reason}. Nothing was changed.`,
  );
}

export async function readBackup(
  path: string,
  receiver?: Receiver,
): Promise<Backup> {
  const damaged = (how: string): AppError =>
    cannotRestore(path, `it is damaged (${how}). Use another backup`);
  const hash = createHash("sha256");
  const counts: RowCounts = {};
  let header: Header | undefined;
  let table: string | undefined;
  let trailer: Trailer | undefined;

  for await (const run of runsOf(path)) {
    if (trailer) throw damaged("there is more after its last line");

    if (!header) {
      header = parseHeader(path, typeof run === "string" ? run : "");
    } else if (typeof run !== "string") {
      if (table === undefined) throw damaged("it has rows of no table");
      counts[table] = (counts[table] ?? 0) + run.length;
      await receiver?.rows(run);
    } else {
      const marker = markerLine.safeParse(parseJson(run)).data;
      if (!marker) throw damaged("a line cannot be read");
      if ("sha256" in marker) {
        trailer = marker;
        continue;
      }

      if ("table" in marker) {
        table = marker.table;
        counts[table] ??= 0;
        receiver?.table(marker);
      } else {
        await receiver?.sequence(marker);
      }
    }
    hash.update(`${typeof run === "string" ? run : run.join("\n")}\n`);
  }

  if (!header) throw cannotRestore(path, FOREIGN);
  if (!trailer) throw cannotRestore(path, CUT_SHORT);
  if (trailer.sha256 !== hash.digest("hex")) {
    throw damaged("its checksum does not match");
  }
  const stated = trailer.rows;
  const names = Object.keys({ ...stated, ...counts });
  if (names.some((name) => stated[name] !== counts[name])) {
    throw damaged("its row counts do not match");
  }
  return { path, header, ...trailer };
}

function parseHeader(path: string, line: string): Header {
  const value = parseJson(line) as Partial<Record<string, unknown>> | undefined;
  if (value?.format !== FORMAT) throw cannotRestore(path, FOREIGN);
  if (Number(value.version) > FORMAT_VERSION) {
    throw cannotRestore(
      path,
      "a newer release wrote it, in a newer format. Upgrade starlogz-server",
    );
  }

  const { data } = headerLine.safeParse(value);
  if (data) return data;
  throw cannotRestore(path, "its header is damaged. Use another backup");
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** The file's lines, with neighbouring rows in lists of bounded size. */
async function* runsOf(path: string): AsyncGenerator<string | string[]> {
  let rest: Buffer = Buffer.alloc(0);

  for await (const chunk of decompress(path)) {
    const bytes = Buffer.concat([rest, chunk]);
    const end = bytes.lastIndexOf(NEWLINE);
    rest = bytes.subarray(end + 1);
    if (rest.length > LONGEST_LINE) throw cannotRestore(path, FOREIGN);
    if (end < 0) continue;

    let rows: string[] = [];
    for (const line of bytes.toString("utf8", 0, end).split("\n")) {
      if (line.startsWith("[")) {
        rows.push(line);
        continue;
      }
      if (rows.length > 0) yield rows;
      rows = [];
      yield line;
    }
    if (rows.length > 0) yield rows;
  }
}

async function* decompress(path: string): AsyncGenerator<Buffer> {
  const found = await stat(path).catch((error: unknown) => {
    throw cannotRestore(path, reasonOf(error));
  });
  // It is read twice, which a pipe cannot be.
  if (!found.isFile()) throw cannotRestore(path, "it is not a regular file");
  if (found.size === 0) throw cannotRestore(path, "it is empty");

  const file = createReadStream(path, { highWaterMark: 256 * 1024 });
  const gunzip = createGunzip({ chunkSize: 512 * 1024 });
  file.on("error", (error) => gunzip.destroy(error)).pipe(gunzip);
  try {
    yield* gunzip;
  } catch (error) {
    throw cannotRestore(path, whyUnreadable(error));
  } finally {
    file.destroy();
  }
}

function whyUnreadable(error: unknown): string {
  const reason = reasonOf(error);
  if (/^E[A-Z]+$/.test(systemCode(error) ?? "")) return reason;
  if (/header check/.test(reason)) return FOREIGN;
  if (/end of file/.test(reason)) return CUT_SHORT;
  return `it is damaged (${reason}). Use another backup`;
}
