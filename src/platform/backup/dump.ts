import { createHash } from "node:crypto";
import { type Database, only, type Queryable } from "../database.ts";
import { AppError } from "../errors.ts";
import { countApplied } from "../migrate.ts";
import { MIGRATIONS, type Migration } from "../migration-files.ts";
import { sha256 } from "../secrets.ts";
import { identifier, verbatim } from "../sql.ts";
import { VERSION } from "../version.ts";
import { pinSettings, readCatalogue, type Table } from "./catalogue.ts";
import type { Destination } from "./destinations.ts";
import {
  FORMAT,
  FORMAT_VERSION,
  type Header,
  type Keys,
  type RowCounts,
  type SequenceState,
  type Trailer,
} from "./format.ts";

/** Rows for each round trip: the most that keep it near `FETCH_CHARACTERS`. */
const FETCH_SIZES = [1_000, 100, 10];
const FETCH_CHARACTERS = 1024 * 1024;

export interface Dumped {
  rows: RowCounts;
  /** Other programs' tables, which were left out. */
  strangers: string[];
}

/** Writes one snapshot of the database. Writers do not wait for it. */
export async function backUp(
  db: Database,
  keys: Keys,
  destination: Destination,
  migrations: readonly Migration[] = MIGRATIONS,
): Promise<Dumped> {
  if ((await countApplied(db, migrations)) === 0) {
    throw new AppError(
      "not_found",
      "There is nothing to back up: starlogz has never run on this database. Check --data-dir and DATABASE_URL.",
    );
  }

  return db.transaction(async (tx) => {
    // The snapshot is taken after the lock, so no migration or restore is under way.
    await tx.script(`
      SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
      LOCK TABLE starlogz_migrations IN ACCESS SHARE MODE`);
    await pinSettings(tx);
    const applied = migrations.slice(0, await countApplied(tx, migrations));
    return dump(tx, applied, keys, destination);
  });
}

/** `tx` must have its settings pinned, and see no changes while it reads. */
export async function dump(
  tx: Queryable,
  applied: readonly Migration[],
  keys: Keys,
  destination: Destination,
): Promise<Dumped> {
  const { tables, sequences, strangers } = await readCatalogue(tx, applied);
  const rows: RowCounts = {};

  async function* body(): AsyncGenerator<string> {
    yield JSON.stringify(headerFor(applied, keys));

    for (const table of tables) {
      const columns = table.columns.map(({ name }) => name);
      yield JSON.stringify({ table: table.name, columns });

      let count = 0;
      for await (const lines of readRows(tx, table)) {
        count += lines.length;
        yield lines.join("\n");
      }
      rows[table.name] = count;
    }

    for (const name of sequences) {
      yield JSON.stringify(await readSequence(tx, name));
    }
  }

  async function* withTrailer(): AsyncGenerator<Buffer> {
    const hash = createHash("sha256");
    for await (const text of body()) {
      const bytes = Buffer.from(`${text}\n`);
      hash.update(bytes);
      yield bytes;
    }
    const trailer: Trailer = { rows, sha256: hash.digest("hex") };
    yield Buffer.from(`${JSON.stringify(trailer)}\n`);
  }

  await destination(withTrailer());
  return { rows, strangers };
}

function headerFor(applied: readonly Migration[], keys: Keys): Header {
  return {
    format: FORMAT,
    version: FORMAT_VERSION,
    server_version: VERSION,
    created_at: new Date().toISOString(),
    migrations: applied.map(({ name, sql }) => ({
      name,
      sha256: sha256(sql).toString("hex"),
    })),
    keys,
  };
}

/** PostgreSQL writes each line, so no value passes through a JavaScript type. */
async function* readRows(
  tx: Queryable,
  { name, columns }: Table,
): AsyncGenerator<string[]> {
  const values = columns.map((column) => `${identifier(column.name)}::text`);
  await tx.script(`
    DECLARE backup_rows NO SCROLL CURSOR FOR
    SELECT array_to_json(ARRAY[${values}])::text AS line
    FROM ONLY ${identifier(name)}`);

  for (let size = 10; ; ) {
    const fetched = await tx.query<{ line: string }>`
      FETCH ${verbatim(String(size))} FROM backup_rows`;
    const lines = fetched.map(({ line }) => line);
    if (lines.length > 0) yield lines;
    if (lines.length < size) break;

    const average = lines.reduce((sum, line) => sum + line.length, 0) / size;
    size = FETCH_SIZES.find((n) => n * average <= FETCH_CHARACTERS) ?? 10;
  }
  await tx.script("CLOSE backup_rows");
}

/** Sequences ignore snapshots. One that is ahead of the rows only leaves a gap. */
function readSequence(tx: Queryable, name: string): Promise<SequenceState> {
  return tx.query<SequenceState>`
    SELECT ${name}::text AS sequence, last_value::text, is_called
    FROM ${verbatim(identifier(name))}`.then(only);
}
