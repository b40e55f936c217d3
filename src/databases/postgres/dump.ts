import { pinSettings } from "../../platform/backup/catalogue.ts";
import { verbatim } from "../../platform/sql.ts";
import { inChunksOf } from "../backups/chunks.ts";
import type { Progress } from "./apply.ts";
import { OWN_SCHEMAS } from "./schema/own-objects.ts";
import { message, SERVER } from "./wire/messages.ts";
import type { Session } from "./wire/session.ts";

/*
 * A dump has a tenant's data; its schema is the blueprint up to `change`. It is a
 * series of frames, each a type byte, a 32-bit length that counts itself, and a
 * body: a header, then each table's name and its rows as COPY's text, then the
 * state that is not rows. Every release must read what earlier ones wrote.
 */
export const DUMP_FORMAT = 1;
export const FRAME = {
  header: 0x48,
  table: 0x54,
  rows: 0x64,
  end: 0x5a,
} as const;

const ROWS_BYTES = 64 * 1024;

export interface DumpHeader extends Progress {
  format: number;
}

export interface DumpEnd {
  sequences: { name: string; value: string; isCalled: boolean }[];
  /** Those that had been filled, oldest first. */
  materializedViews: string[];
}

const jsonFrame = (type: number, value: unknown): Buffer =>
  message(type, Buffer.from(JSON.stringify(value)));

/** The qualified names of the relations of one kind that the blueprint made, with identity columns' sequences, oldest first. */
export async function relationsOfKind(
  session: Session,
  kind: "r" | "S" | "m",
): Promise<string[]> {
  const rows = await session.query<{ name: string }>`
    SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name
    FROM pg_class
    WHERE relkind = ${kind} AND relispopulated AND relnamespace IN ${OWN_SCHEMAS} AND pg_has_role(relowner, 'USAGE')
    ORDER BY oid`;
  return rows.map(({ name }) => name);
}

/** Reads one snapshot, while the tenant goes on writing. The schema must be locked. */
export async function* dumpData(
  session: Session,
  progress: Progress,
): AsyncGenerator<Buffer> {
  await session.script("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
  await pinSettings(session);
  yield jsonFrame(FRAME.header, { format: DUMP_FORMAT, ...progress });

  for (const table of await relationsOfKind(session, "r")) {
    yield jsonFrame(FRAME.table, table);
    for await (const rows of inChunksOf(ROWS_BYTES, copyOut(session, table)))
      yield message(FRAME.rows, rows);
  }

  // Sequences have no snapshot. Read last, they are past every id in the rows.
  const end: DumpEnd = {
    sequences: [],
    materializedViews: await relationsOfKind(session, "m"),
  };
  for (const name of await relationsOfKind(session, "S")) {
    const state = await session.query<DumpEnd["sequences"][number]>`
      SELECT ${name}::text AS name, last_value::text AS value, is_called AS "isCalled" FROM ${verbatim(name)}`;
    end.sequences.push(...state);
  }
  await session.script("COMMIT");
  yield jsonFrame(FRAME.end, end);
}

async function* copyOut(
  session: Session,
  table: string,
): AsyncGenerator<Buffer> {
  for await (const { type, pieces } of session.send(
    `COPY ${table} TO STDOUT`,
  )) {
    if (type === SERVER.copyData) yield* pieces();
  }
}
